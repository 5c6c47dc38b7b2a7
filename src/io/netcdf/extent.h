/* In netCDF-4, a variable may have been written for only a part of an unlimited dimension. The library
 * should fill the rest, but puts the values in the wrong places unless that dimension comes first and the
 * step is 1. So it is asked only for what HDF5 says is there, and that is spread out here. */
#ifndef SK_IO_NETCDF_EXTENT_H
#define SK_IO_NETCDF_EXTENT_H

#include "io/hdf5/library.h"

/* How far a variable has been written along each axis. A list of them ends with a NULL name. */
typedef struct {
    const char *name;
    int axes;
    hsize_t shape[H5S_MAX_RANK];
} sk_netcdf_extent;

/* A part of a variable. Of its `count` indices along each axis, the first `written` are in the file. */
typedef struct {
    int axes;
    size_t first[SK_MAX_RANK], count[SK_MAX_RANK], written[SK_MAX_RANK];
    ptrdiff_t stride[SK_MAX_RANK];
} sk_netcdf_block;

/* Finds the extents of r->wanted, in the arena. It closes the file again, before netCDF opens it. */
sk_status sk_netcdf_extents(sk_reading *r, const sk_hdf5 *lib, const sk_netcdf_extent **extents);

/* The block for r->part of a variable, or for all of it. Without `extents`, everything has been written. */
void sk_netcdf_select(sk_netcdf_block *b, const sk_reading *r, const sk_netcdf_extent *extents,
                      const char *name, const sk_stored *whole);

/* The number of written elements. */
size_t sk_netcdf_written(const sk_netcdf_block *b);

/* Moves the written elements, of `size` bytes, from the start of `data` to their places in the whole block,
 * and copies `filler` to the others. */
void sk_netcdf_spread(const sk_netcdf_block *b, void *data, size_t size, const void *filler);

#endif
