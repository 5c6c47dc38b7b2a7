/* A data set is the variable "group/name". Each field of a compound one is a variable "group/name.field". */
#include <math.h>
#include <string.h>

#include "io/hdf5/library.h"

enum { MAX_NAME = 4096, MAX_NESTING = 8 };

/* The way from the type of a data set down to a part of it, innermost step first. */
typedef struct step {
    const struct step *outer;
    const char *field; /* of a compound; NULL for the elements of an array */
    int axes;          /* of the array */
    hsize_t shape[H5S_MAX_RANK];
} step;

typedef struct {
    const sk_hdf5_file *file;
    hid_t id, space, layout;
} dataset;

static sk_attribute attribute(const sk_variable *v, const char *name) {
    const dataset *d = v->user;
    return sk_hdf5_attribute(d->file->lib, d->id, name);
}

/* Reads the one part that `way` leads to, as `type`: HDF5 picks fields by name. */
static sk_status read_part(const dataset *d, const step *way, hid_t type, void *out) {
    const sk_hdf5 *lib = d->file->lib;
    const sk_reading *r = d->file->reading;
    for (; way; way = way->outer) {
        hid_t inner = type;
        type = way->field ? lib->H5Tcreate(H5T_COMPOUND, lib->H5Tget_size(inner))
                          : lib->H5Tarray_create2(inner, (unsigned)way->axes, way->shape);
        if (way->field && lib->H5Tinsert(type, way->field, 0, inner) < 0)
            return sk_hdf5_damaged(d->file);
    }
    hid_t memory = H5S_ALL;
    if (r->part) {
        hsize_t first[SK_MAX_RANK], stride[SK_MAX_RANK], count[SK_MAX_RANK];
        for (int k = 0; k < r->part_axes; k++) {
            first[k] = r->part[k].first;
            stride[k] = (hsize_t)r->part[k].step;
            count[k] = r->part[k].count;
        }
        memory = lib->H5Screate_simple(r->part_axes, count, NULL);
        if (lib->H5Sselect_hyperslab(d->space, H5S_SELECT_SET, first, stride, count, NULL) < 0)
            return sk_hdf5_damaged(d->file);
    }
    return lib->H5Dread(d->id, type, memory, d->space, H5P_DEFAULT, out) < 0 ? sk_hdf5_damaged(d->file)
                                                                             : SK_OK;
}

static sk_status read_text(const dataset *d, const step *way, hid_t type, sk_entry *entry) {
    const sk_hdf5 *lib = d->file->lib;
    sk_reading *r = d->file->reading;
    size_t width = lib->H5Tis_variable_str(type) > 0 ? 0 : lib->H5Tget_size(type);
    SK_TRY(sk_reading_allow(r, (double)entry->count * (double)width));
    void *items = sk_arena_take(r->arena, entry->count, width ? width : sizeof(char *));
    if (!items)
        return SK_NO_MEMORY;
    SK_TRY(read_part(d, way, type, items));
    return sk_variable_text(r, entry, items, width);
}

/* Two doubles under the names of this compound's fields if it is a complex number; otherwise negative. */
static hid_t complex_type(const sk_hdf5 *lib, hid_t type) {
#if H5_VERS_MAJOR >= 2
    if (lib->H5Tget_class(type) == H5T_COMPLEX)
        return lib->H5Tcomplex_create(*lib->H5T_NATIVE_DOUBLE_g);
#endif
    if (lib->H5Tget_class(type) != H5T_COMPOUND || lib->H5Tget_nmembers(type) != 2)
        return -1;
    const char *re = lib->H5Tget_member_name(type, 0), *im = lib->H5Tget_member_name(type, 1);
    if (!re || !im || !sk_variable_is_complex(re, im))
        return -1;
    hid_t pair = lib->H5Tcreate(H5T_COMPOUND, 2 * sizeof(double));
    (void)lib->H5Tinsert(pair, re, 0, *lib->H5T_NATIVE_DOUBLE_g);
    (void)lib->H5Tinsert(pair, im, sizeof(double), *lib->H5T_NATIVE_DOUBLE_g);
    return pair;
}

/* The fill value that the writer chose. Zero is what HDF5 fills with anyway, and is a value like any other.
 */
static double fill_of(const dataset *d) {
    const sk_hdf5 *lib = d->file->lib;
    H5D_fill_value_t kind;
    double fill = 0;
    if (lib->H5Pfill_value_defined(d->layout, &kind) >= 0 && kind == H5D_FILL_VALUE_USER_DEFINED)
        (void)lib->H5Pget_fill_value(d->layout, *lib->H5T_NATIVE_DOUBLE_g, &fill);
    return fill != 0 ? fill : NAN;
}

static sk_status add_values(const dataset *d, sk_variable v, const step *way, hid_t type, hid_t pair) {
    const sk_hdf5 *lib = d->file->lib;
    H5T_class_t class = lib->H5Tget_class(type);
    v.stored.is_text = class == H5T_STRING;
    v.stored.is_complex = pair >= 0;
    v.type.kind = (char)(class == H5T_FLOAT ? 'f' : lib->H5Tget_sign(type) == H5T_SGN_2 ? 'i' : 'u');
    v.type.size = (unsigned char)lib->H5Tget_size(type);
    v.fill = !way && (class == H5T_FLOAT || class == H5T_INTEGER) ? fill_of(d) : NAN;
    v.attribute = way ? NULL : attribute;
    sk_entry *entry;
    SK_TRY(sk_variable_add(d->file->reading, &v, &entry));
    if (!entry)
        return SK_OK;
    if (v.stored.is_text)
        return read_text(d, way, type, entry);
    SK_TRY(read_part(d, way, pair >= 0 ? pair : *lib->H5T_NATIVE_DOUBLE_g, entry->array.data));
    sk_variable_unpack(&v, &entry->array);
    return SK_OK;
}

static bool add_axes(sk_stored *stored, int axes, const hsize_t *shape) {
    if (axes < 0 || stored->axes + axes > SK_MAX_RANK)
        return false;
    for (int k = 0; k < axes; k++)
        stored->shape[stored->axes++] = shape[k];
    return true;
}

// NOLINTNEXTLINE(misc-no-recursion): at most MAX_NESTING deep
static sk_status add_type(const dataset *d, sk_variable v, const step *way, hid_t type, int depth) {
    const sk_hdf5 *lib = d->file->lib;
    H5T_class_t class = depth < MAX_NESTING ? lib->H5Tget_class(type) : H5T_NO_CLASS;
    hid_t pair = complex_type(lib, type);
    step next = {.outer = way};
    if (pair >= 0 || class == H5T_INTEGER || class == H5T_FLOAT || class == H5T_ENUM || class == H5T_STRING)
        return add_values(d, v, way, type, pair);
    if (class == H5T_ARRAY && lib->H5Tget_array_ndims(type) <= SK_MAX_RANK) {
        next.axes = lib->H5Tget_array_dims2(type, next.shape);
        v.stored.is_sliceable = false;
        if (add_axes(&v.stored, next.axes, next.shape))
            return add_type(d, v, &next, lib->H5Tget_super(type), depth + 1);
    }
    if (class != H5T_COMPOUND)
        return sk_variable_refuse(d->file->reading, v.name,
                                  "holds lists of varying length, references or raw bits, not an array");
    char name[MAX_NAME];
    const char *stem = v.name;
    v.name = name;
    for (int i = 0; i < lib->H5Tget_nmembers(type); i++) {
        next.field = lib->H5Tget_member_name(type, (unsigned)i);
        if (!next.field)
            return sk_hdf5_damaged(d->file);
        (void)snprintf(name, sizeof name, "%s.%s", stem, next.field);
        SK_TRY(add_type(d, v, &next, lib->H5Tget_member_type(type, (unsigned)i), depth + 1));
    }
    return SK_OK;
}

/* Words the lack of a filter that the data set needs. */
static bool lacks_filter(const dataset *d, char *why, size_t size) {
    const sk_hdf5 *lib = d->file->lib;
    for (int i = 0; i < lib->H5Pget_nfilters(d->layout); i++) {
        char name[32] = "";
        H5Z_filter_t filter =
            lib->H5Pget_filter2(d->layout, (unsigned)i, NULL, NULL, NULL, sizeof name, name, NULL);
        if (lib->H5Zfilter_avail(filter) <= 0)
            return snprintf(why, size,
                            "is compressed by the filter %d (%s), whose HDF5 plug-in is missing; install it "
                            "(Debian has hdf5-filter-plugin and others), or set HDF5_PLUGIN_PATH",
                            filter, name);
    }
    return false;
}

static sk_status add_dataset(const dataset *d, const char *name) {
    const sk_hdf5 *lib = d->file->lib;
    sk_reading *r = d->file->reading;
    if (sk_hdf5_is_bare_dimension(lib, d->id))
        return SK_OK;
    char why[SK_MESSAGE_SIZE];
    if (lacks_filter(d, why, sizeof why))
        return sk_variable_refuse(r, name, why);
    hsize_t shape[H5S_MAX_RANK];
    int axes = lib->H5Sget_simple_extent_dims(d->space, shape, NULL);
    if (axes < 0)
        return sk_hdf5_damaged(d->file);
    sk_variable v = {.name = name, .stored = {.is_listed = true, .is_sliceable = axes > 0}, .user = d};
    if (axes == 0 && lib->H5Sget_simple_extent_npoints(d->space) == 0)
        v.stored.axes = 1; /* a null space, as a list of nothing */
    if (!add_axes(&v.stored, axes, shape))
        return sk_variable_refuse(r, name, "has too many axes");
    return add_type(d, v, NULL, lib->H5Dget_type(d->id), 0);
}

/* Adds what the object holds, and closes it. */
static sk_status add_object(const sk_hdf5_file *f, hid_t object, const char *name) {
    const sk_hdf5 *lib = f->lib;
    sk_status status = SK_OK;
    if (lib->H5Iget_type(object) == H5I_DATASET) {
        dataset d = {f, object, lib->H5Dget_space(object), lib->H5Dget_create_plist(object)};
        status = add_dataset(&d, name);
        (void)lib->H5Pclose(d.layout);
        (void)lib->H5Sclose(d.space);
    }
    (void)lib->H5Oclose(object);
    return status;
}

static herr_t list_link(hid_t group, const char *name, const H5L_info_t *link, void *user) {
    sk_hdf5_file *f = user;
    const char *why;
    hid_t object = sk_hdf5_object(f, group, name, link->type, &why);
    f->status = object >= 0 ? add_object(f, object, name)
                : why       ? sk_variable_refuse(f->reading, name, why)
                            : sk_hdf5_damaged(f);
    return f->status != SK_OK;
}

/* Opens a variable directly, since a walk through a large file is slow. Its name may end in fields. */
static sk_status read_wanted(const sk_hdf5_file *f, const char *wanted) {
    sk_reading *r = f->reading;
    for (size_t i = 0; i < r->count; i++)
        if (strcmp(r->entries[i].name, wanted) == 0)
            return SK_OK; /* it came with another field */
    char name[MAX_NAME];
    (void)snprintf(name, sizeof name, "%s", wanted);
    for (char *end = name + strlen(name); end; end = strrchr(name, '.')) {
        const char *why;
        *end = '\0';
        hid_t object = sk_hdf5_object(f, f->root, name, H5L_TYPE_HARD, &why);
        if (object >= 0)
            return add_object(f, object, name);
    }
    return sk_hdf5_damaged(f);
}

sk_status sk_hdf5_read(sk_reading *r, const void *library) {
    sk_hdf5_file f;
    SK_TRY(sk_hdf5_open(&f, r, library));
    for (const char *name = r->wanted; name && *name; name += strlen(name) + 1)
        SK_TRY(read_wanted(&f, name));
    /* A group that does not keep the order of creation is walked by name. */
    if (!r->wanted && f.lib->H5Lvisit(f.root, H5_INDEX_CRT_ORDER, H5_ITER_INC, list_link, &f) < 0)
        return sk_hdf5_damaged(&f);
    return f.status;
}
