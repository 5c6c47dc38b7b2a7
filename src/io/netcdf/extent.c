#include "io/netcdf/extent.h"

#include <string.h>

enum { MAX_NAME = 8192 };

/* The data set of a variable. It has a prefix if a dimension that it does not stand for has its name. */
static hid_t open_variable(const sk_hdf5_file *f, const char *name) {
    const char *slash = strrchr(name, '/'), *own = slash ? slash + 1 : name, *why;
    char prefixed[2 * MAX_NAME];
    (void)snprintf(prefixed, sizeof prefixed, "%.*s_nc4_non_coord_%.256s", (int)(own - name), name, own);
    hid_t object = sk_hdf5_object(f, f->root, prefixed, H5L_TYPE_HARD, &why);
    return object >= 0 ? object : sk_hdf5_object(f, f->root, name, H5L_TYPE_HARD, &why);
}

static sk_status measure(const sk_hdf5_file *f, sk_netcdf_extent *extent) {
    char name[MAX_NAME];
    (void)snprintf(name, sizeof name, "%s", extent->name);
    hid_t object = open_variable(f, name);
    for (char *dot; object < 0 && (dot = strrchr(name, '.'));) { /* the name may end in a field */
        *dot = '\0';
        object = open_variable(f, name);
    }
    if (object < 0)
        return sk_hdf5_damaged(f);
    hid_t space = f->lib->H5Dget_space(object);
    extent->axes = f->lib->H5Sget_simple_extent_dims(space, extent->shape, NULL);
    (void)f->lib->H5Sclose(space);
    (void)f->lib->H5Oclose(object);
    return SK_OK;
}

sk_status sk_netcdf_extents(sk_reading *r, const sk_hdf5 *lib, const sk_netcdf_extent **extents) {
    size_t count = 0;
    for (const char *name = r->wanted; *name; name += strlen(name) + 1)
        count++;
    sk_netcdf_extent *next = sk_arena_take(r->arena, count + 1, sizeof *next);
    if (!next)
        return SK_NO_MEMORY;
    *extents = next;
    sk_hdf5_file f;
    SK_TRY(sk_hdf5_open(&f, r, lib));
    for (const char *name = r->wanted; *name; name += strlen(name) + 1, next++) {
        next->name = name;
        SK_TRY(measure(&f, next));
    }
    return lib->H5Fclose(f.root) >= 0 ? SK_OK : sk_hdf5_damaged(&f);
}

void sk_netcdf_select(sk_netcdf_block *b, const sk_reading *r, const sk_netcdf_extent *extents,
                      const char *name, const sk_stored *whole) {
    const sk_netcdf_extent *extent = extents;
    while (extent && extent->name && strcmp(extent->name, name) != 0)
        extent++;
    b->axes = whole->axes;
    for (int k = 0; k < b->axes; k++) {
        sk_range range = k < r->part_axes ? r->part[k] : (sk_range){0, whole->shape[k], 1};
        size_t end = extent && extent->axes == b->axes ? (size_t)extent->shape[k] : whole->shape[k];
        size_t within = end > range.first ? (end - range.first - 1) / (size_t)range.step + 1 : 0;
        b->first[k] = range.first;
        b->stride[k] = range.step;
        b->count[k] = range.count;
        b->written[k] = within < range.count ? within : range.count;
    }
}

static size_t product_of(const size_t *lengths, int axes) {
    size_t product = 1;
    for (int k = 0; k < axes; k++)
        product *= lengths[k];
    return product;
}

size_t sk_netcdf_written(const sk_netcdf_block *b) {
    return product_of(b->written, b->axes);
}

/* From the end, since no element moves towards the start. */
void sk_netcdf_spread(const sk_netcdf_block *b, void *data, size_t size, const void *filler) {
    char *bytes = data;
    for (size_t to = product_of(b->count, b->axes), from = sk_netcdf_written(b); to > from;) {
        bool is_written = true;
        size_t rest = --to;
        for (int k = b->axes; k-- > 0; rest /= b->count[k])
            is_written &= rest % b->count[k] < b->written[k];
        memcpy(bytes + to * size, is_written ? bytes + --from * size : filler, size);
    }
}
