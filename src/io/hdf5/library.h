/* The HDF5 library, and what its users share. All but sk_hdf5_load is for a child process (io/apart.h). */
#ifndef SK_IO_HDF5_LIBRARY_H
#define SK_IO_HDF5_LIBRARY_H

#include <hdf5.h>

#include "io/library.h"
#include "io/variables.h"

/* HDF5's constants would call it directly. */
#undef H5CHECK
#undef H5OPEN
#define H5CHECK
#define H5OPEN

#if H5_VERS_MAJOR >= 2
#define SK_HDF5_NEWER_SYMBOLS(X) X(H5Tcomplex_create)
#else
#define SK_HDF5_NEWER_SYMBOLS(X)
#endif

// clang-format off
#define SK_HDF5_SYMBOLS(X)                                                                                   \
    X(H5open) X(H5Eset_auto2) X(H5Ewalk2) X(H5Fopen) X(H5Fcreate) X(H5Fclose) X(H5Lvisit) X(H5Literate)      \
    X(H5Oopen) X(H5Oclose) X(H5Iget_type) X(H5Dcreate2) X(H5Dread) X(H5Dwrite) X(H5Dget_space)               \
    X(H5Dget_type) X(H5Dget_create_plist) X(H5Aexists) X(H5Aopen) X(H5Aread) X(H5Aget_type) X(H5Aget_space)  \
    X(H5Aclose) X(H5Screate) X(H5Screate_simple) X(H5Sget_simple_extent_dims)                                \
    X(H5Sget_simple_extent_npoints) X(H5Sselect_hyperslab) X(H5Sclose) X(H5Tcreate) X(H5Tcopy) X(H5Tinsert)  \
    X(H5Tset_size) X(H5Tset_cset) X(H5Tget_class) X(H5Tget_size) X(H5Tget_sign) X(H5Tget_super)              \
    X(H5Tis_variable_str) X(H5Tget_nmembers) X(H5Tget_member_name) X(H5Tget_member_type)                     \
    X(H5Tget_array_ndims) X(H5Tget_array_dims2) X(H5Tarray_create2) X(H5Tclose) X(H5Pcreate) X(H5Pclose)     \
    X(H5Pset_elink_cb) X(H5Pget_layout) X(H5Pget_external_count) X(H5Pget_nfilters) X(H5Pget_filter2)        \
    X(H5Pfill_value_defined) X(H5Pget_fill_value) X(H5Pset_create_intermediate_group)                        \
    X(H5Pset_char_encoding) X(H5Pset_link_creation_order) X(H5Pset_obj_track_times) X(H5Zfilter_avail)       \
    X(H5T_NATIVE_DOUBLE_g) X(H5T_C_S1_g) X(H5P_CLS_LINK_ACCESS_ID_g) X(H5P_CLS_LINK_CREATE_ID_g)             \
    X(H5P_CLS_FILE_CREATE_ID_g) X(H5P_CLS_DATASET_CREATE_ID_g) X(H5Zregister) SK_HDF5_NEWER_SYMBOLS(X)
// clang-format on

typedef struct {
    SK_HDF5_SYMBOLS(SK_LIBRARY_FIELD)
} sk_hdf5;

/* A filter that unpacks LZF. */
extern const H5Z_class2_t sk_hdf5_lzf;

sk_status sk_hdf5_load(sk_context *cx, sk_hdf5 *lib);

/* Fails with `what`, and the library's reason for the failure of its last call. */
sk_status sk_hdf5_fail(sk_context *cx, const sk_hdf5 *lib, sk_status status, const char *what);

typedef struct {
    sk_reading *reading;
    const sk_hdf5 *lib;
    hid_t root;
    hid_t access;     /* refuses to follow a link to another file */
    sk_status status; /* of a walk through the links */
} sk_hdf5_file;

sk_status sk_hdf5_open(sk_hdf5_file *f, sk_reading *r, const sk_hdf5 *lib);

/* As sk_hdf5_fail, for a file that is being read. */
sk_status sk_hdf5_damaged(const sk_hdf5_file *f);

/* Opens the group or data set that a link leads to. If it cannot or must not be read, this gives a negative
 * number, and *why unless the file is damaged. Nothing in another file is opened: by a link, as external
 * storage or as a virtual source.
 */
hid_t sk_hdf5_object(const sk_hdf5_file *f, hid_t group, const char *name, H5L_type_t link, const char **why);

sk_attribute sk_hdf5_attribute(const sk_hdf5 *lib, hid_t object, const char *name);

/* Whether a data set only stands for a dimension of netCDF-4, and holds no values. */
bool sk_hdf5_is_bare_dimension(const sk_hdf5 *lib, hid_t object);

/* As in sk_read_apart and sk_write_apart, with an sk_hdf5 as the library. */
sk_status sk_hdf5_read(sk_reading *r, const void *library);
sk_status sk_hdf5_write(const sk_writing *w, const char *path, const void *library);

/* Whether the file is HDF5 in which every link is a plain one to something that sk_hdf5_object opens. */
bool sk_hdf5_is_plain(sk_reading *r, const sk_hdf5 *lib);

#endif
