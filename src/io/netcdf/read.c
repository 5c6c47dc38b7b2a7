/* netCDF, classic and 4, through its library. A variable of a group is named "group/name". */
#include <limits.h>
#include <math.h>
#include <netcdf.h>
#include <stdlib.h>
#include <string.h>

#include "io/apart.h"
#include "io/format.h"
#include "io/hdf5/library.h"
#include "io/netcdf/classic.h"
#include "io/netcdf/extent.h"

// clang-format off
#define FUNCTIONS(X)                                                                                         \
    X(nc_open) X(nc_strerror) X(nc_inq_grps) X(nc_inq_grpname) X(nc_inq_nvars) X(nc_inq_var)                 \
    X(nc_inq_dimlen) X(nc_inq_att) X(nc_get_att_double) X(nc_get_att) X(nc_get_att_text) X(nc_get_att_string)              \
    X(nc_get_vars) X(nc_inq_type) X(nc_inq_user_type) X(nc_inq_compound_field)
// clang-format on

typedef struct {
    FUNCTIONS(SK_LIBRARY_FIELD)
    bool is_classic;
    sk_hdf5 hdf5; /* loaded unless the file is classic */
} libraries;

typedef struct {
    sk_reading *reading;
    const sk_netcdf_extent *extents; /* of the wanted variables; NULL in a classic file */
    const libraries *lib;
    int group, id;
    nc_type type;          /* of the variable */
    size_t size;           /* of one of its elements */
    sk_netcdf_block block; /* what is to be read of it */
} place;

enum { MAX_DEPTH = 16, MAX_NAME = (NC_MAX_NAME + 1) * (MAX_DEPTH + 1) };

/* Bytes have no default fill value: every one of their 256 values may be data. */
static const struct {
    sk_element element;
    double fill;
} types[] = {[NC_BYTE] = {{'i', 1, false}, NAN},
             [NC_UBYTE] = {{'u', 1, false}, NAN},
             [NC_SHORT] = {{'i', 2, false}, NC_FILL_SHORT},
             [NC_USHORT] = {{'u', 2, false}, NC_FILL_USHORT},
             [NC_INT] = {{'i', 4, false}, NC_FILL_INT},
             [NC_UINT] = {{'u', 4, false}, NC_FILL_UINT},
             [NC_INT64] = {{'i', 8, false}, (double)NC_FILL_INT64},
             [NC_UINT64] = {{'u', 8, false}, (double)NC_FILL_UINT64},
             [NC_FLOAT] = {{'f', 4, false}, NC_FILL_FLOAT},
             [NC_DOUBLE] = {{'f', 8, false}, NC_FILL_DOUBLE},
             [NC_STRING] = {{0}, NAN}};

static sk_status check(const place *p, int code) {
    if (code == NC_NOERR)
        return SK_OK;
    return sk_fail(p->reading->arena->cx, code == NC_ENOMEM ? SK_NO_MEMORY : SK_INVALID, "%s: %s",
                   code == NC_ENOFILTER ? "it is compressed by a filter whose HDF5 plug-in is missing"
                                        : "it is cut short or damaged",
                   p->lib->nc_strerror(code));
}

static sk_attribute attribute(const sk_variable *v, const char *name) {
    const place *p = v->user;
    sk_attribute a = {0};
    nc_type type;
    size_t count;
    char *string = NULL;
    if (p->lib->nc_inq_att(p->group, p->id, name, &type, &count) != NC_NOERR)
        return a;
    a.is_float = type == NC_FLOAT || type == NC_DOUBLE;
    if (type == NC_CHAR && count < SK_ATTRIBUTE_TEXT)
        (void)p->lib->nc_get_att_text(p->group, p->id, name, a.text);
    else if (type == NC_STRING && count == 1 && !p->lib->nc_get_att_string(p->group, p->id, name, &string))
        (void)snprintf(a.text, sizeof a.text, "%s", string ? string : "");
    else if (type > NC_STRING && type == p->type && count == 1 && p->size == v->type.size &&
             !p->lib->nc_get_att(p->group, p->id, name, a.numbers))
        a.numbers[a.count++] =
            sk_element_value(v->type, (const unsigned char *)a.numbers); /* an enumeration's */
    else if (count <= SK_ATTRIBUTE_NUMBERS && !p->lib->nc_get_att_double(p->group, p->id, name, a.numbers))
        a.count = count;
    return a;
}

/* Reads the elements that have been written, as they are stored: the library converts no enumeration. */
static sk_status read_written(const place *p, void *out) {
    const sk_netcdf_block *b = &p->block;
    if (sk_netcdf_written(b) == 0)
        return SK_OK;
    return check(p, p->lib->nc_get_vars(p->group, p->id, b->first, b->written, b->stride, out));
}

/* The parts of a number, within an element of the variable. */
typedef struct {
    size_t offset[2];
    sk_element type[2];
} number_layout;

static sk_status read_numbers(const place *p, const sk_variable *v, number_layout layout, const sk_array *a) {
    size_t width = sk_array_width(a), count = sk_netcdf_written(&p->block);
    unsigned char *stored = (unsigned char *)a->data; /* the numbers are widened in place, if they fit */
    if (p->size > width * sizeof(double)) {
        SK_TRY(sk_reading_allow(p->reading, (double)count * (double)p->size));
        stored = sk_arena_take(p->reading->arena, count, p->size);
    }
    if (!stored)
        return SK_NO_MEMORY;
    SK_TRY(read_written(p, stored));
    for (size_t i = count; i-- > 0;) {
        double parts[2];
        for (size_t k = 0; k < width; k++)
            parts[k] = sk_element_value(layout.type[k], stored + i * p->size + layout.offset[k]);
        memcpy(a->data + i * width, parts, width * sizeof(double));
    }
    sk_netcdf_spread(&p->block, a->data, width * sizeof(double), (const double[]){NAN, NAN});
    sk_variable_unpack(v, a);
    return SK_OK;
}

static sk_status read_text(const place *p, size_t width, sk_entry *entry) {
    const char *const nothing = NULL;
    bool is_padded = p->type == NC_CHAR;
    SK_TRY(sk_reading_allow(p->reading, (double)entry->count * (double)width));
    void *items = sk_arena_take(p->reading->arena, entry->count, is_padded && width ? width : sizeof(char *));
    if (!items)
        return SK_NO_MEMORY;
    SK_TRY(read_written(p, items));
    sk_netcdf_spread(&p->block, items, p->size, &nothing);
    return sk_variable_text(p->reading, entry, items, is_padded ? width : 0);
}

static bool is_numeric(nc_type type) {
    return type > NC_NAT && type < NC_STRING && type != NC_CHAR;
}

/* Lists or reads a variable, or a field of one. `type` is atomic. */
static sk_status add_values(place *p, sk_variable v, nc_type type, number_layout layout) {
    sk_stored whole = v.stored;
    /* The last axis of characters runs along each string. */
    size_t width = type == NC_CHAR && v.stored.axes > 0 ? v.stored.shape[--v.stored.axes] : 1;
    v.stored.is_text = !is_numeric(type);
    v.type = layout.type[0] = types[type].element;
    v.fill = types[type].fill;
    sk_entry *entry;
    SK_TRY(sk_variable_add(p->reading, &v, &entry));
    if (!entry)
        return SK_OK;
    sk_netcdf_select(&p->block, p->reading, p->extents, v.name, &whole);
    return v.stored.is_text ? read_text(p, width, entry) : read_numbers(p, &v, layout, &entry->array);
}

typedef struct {
    char name[NC_MAX_NAME + 1];
    size_t offset;
    nc_type type;
    int axes;
} field;

static sk_status find_field(const place *p, int k, field *f) {
    SK_TRY(check(p, p->lib->nc_inq_compound_field(p->group, p->type, k, f->name, &f->offset, &f->type,
                                                  &f->axes, NULL)));
    if (f->axes > 0 || !is_numeric(f->type))
        f->type = NC_NAT;
    return SK_OK;
}

/* A compound is a complex number, or else each of its fields is a variable "name.field". */
static sk_status add_compound(place *p, sk_variable v, int count) {
    field f, second = {.type = NC_NAT};
    SK_TRY(find_field(p, 0, &f));
    if (count == 2)
        SK_TRY(find_field(p, 1, &second));
    if (f.type != NC_NAT && second.type != NC_NAT && sk_variable_is_complex(f.name, second.name)) {
        v.stored.is_complex = true;
        return add_values(p, v, f.type,
                          (number_layout){{f.offset, second.offset}, {[1] = types[second.type].element}});
    }
    char name[MAX_NAME + NC_MAX_NAME + 1];
    const char *stem = v.name;
    v.name = name;
    v.attribute = NULL;
    for (int k = 0; k < count; k++) {
        SK_TRY(find_field(p, k, &f));
        (void)snprintf(name, sizeof name, "%s.%s", stem, f.name);
        SK_TRY(f.type == NC_NAT
                   ? sk_variable_refuse(p->reading, name, "is no plain number; format = \"hdf5\" reads it")
                   : add_values(p, v, f.type, (number_layout){.offset = {f.offset}}));
    }
    return SK_OK;
}

static sk_status add_variable(place *p, char *name, size_t stem) {
    const libraries *lib = p->lib;
    int dimensions[SK_MAX_RANK], axes, class = 0;
    size_t fields = 0;
    SK_TRY(check(p, lib->nc_inq_var(p->group, p->id, name + stem, &p->type, &axes, NULL, NULL)));
    nc_type type = p->type;
    if (type > NC_STRING)
        SK_TRY(check(p, lib->nc_inq_user_type(p->group, p->type, NULL, NULL, &type, &fields, &class)));
    if (class != NC_COMPOUND && !sk_variable_is_wanted(p->reading, name))
        return SK_OK;
    if (class == NC_VLEN || class == NC_OPAQUE ||
        (class != NC_COMPOUND && (type <= NC_NAT || type > NC_STRING)))
        return sk_variable_refuse(p->reading, name,
                                  "holds lists of varying length or raw bits, not an array");
    if (axes > SK_MAX_RANK)
        return sk_variable_refuse(p->reading, name, "has too many axes");
    SK_TRY(check(p, lib->nc_inq_type(p->group, p->type, NULL, &p->size)));
    SK_TRY(check(p, lib->nc_inq_var(p->group, p->id, NULL, NULL, NULL, dimensions, NULL)));
    sk_variable v = {.name = name, .attribute = attribute, .user = p};
    v.stored = (sk_stored){.is_listed = true, .is_sliceable = axes > 0, .axes = axes};
    for (int k = 0; k < axes; k++)
        SK_TRY(check(p, lib->nc_inq_dimlen(p->group, dimensions[k], &v.stored.shape[k])));
    return class == NC_COMPOUND ? add_compound(p, v, (int)fields)
                                : add_values(p, v, type, (number_layout){0});
}

/* The first `stem` bytes of `name` are the path of the group. */
static sk_status add_group(place p, char *name, size_t stem, int depth) { // NOLINT(misc-no-recursion)
    int count;
    SK_TRY(check(&p, p.lib->nc_inq_nvars(p.group, &count)));
    for (p.id = 0; p.id < count; p.id++)
        SK_TRY(add_variable(&p, name, stem));
    SK_TRY(check(&p, p.lib->nc_inq_grps(p.group, &count, NULL)));
    if (count > 0 && depth == MAX_DEPTH)
        return sk_fail(p.reading->arena->cx, SK_INVALID, "its groups are nested over %d deep", MAX_DEPTH);
    int *groups = sk_arena_take(p.reading->arena, (size_t)count, sizeof *groups);
    if (!groups)
        return SK_NO_MEMORY;
    SK_TRY(check(&p, p.lib->nc_inq_grps(p.group, NULL, groups)));
    for (int i = 0; i < count; i++) {
        p.group = groups[i];
        SK_TRY(check(&p, p.lib->nc_inq_grpname(p.group, name + stem)));
        size_t end = strlen(name);
        name[end] = '/';
        SK_TRY(add_group(p, name, end + 1, depth + 1));
    }
    return SK_OK;
}

static sk_status read_file(sk_reading *r, const void *library) {
    place p = {.reading = r, .lib = library};
    /* netCDF would follow links to other files, so a file that has any is read as the HDF5 that it is. */
    if (!p.lib->is_classic && !sk_hdf5_is_plain(r, &p.lib->hdf5))
        return sk_hdf5_read(r, &p.lib->hdf5);
    if (!p.lib->is_classic && r->wanted)
        SK_TRY(sk_netcdf_extents(r, &p.lib->hdf5, &p.extents));
    /* Nor can it take a full path without "//" for a remote address. */
    char path[PATH_MAX], name[MAX_NAME];
    if (!realpath(r->path, path))
        return sk_fail_errno(r->arena->cx, "open it");
    int code = p.lib->nc_open(path, NC_NOWRITE, &p.group);
    if (code != NC_NOERR && !p.lib->is_classic)
        return sk_hdf5_read(r, &p.lib->hdf5);
    SK_TRY(check(&p, code));
    return add_group(p, name, 0, 0);
}

sk_status sk_read_netcdf(sk_reading *r) {
    sk_context *cx = r->arena->cx;
    const sk_signature *found = sk_format_recognise(r->file);
    libraries lib = {.is_classic = found && found->format == &sk_format_netcdf};
    if (!lib.is_classic && (!found || found->format != &sk_format_hdf5))
        return sk_fail(cx, SK_INVALID, "it is not a netCDF file%s%s", found ? ", but " : "",
                       found ? found->what : "");
    SK_TRY(lib.is_classic ? sk_netcdf_verify(r) : sk_hdf5_load(cx, &lib.hdf5));
    SK_TRY(sk_library_load(cx, SK_netcdf_SONAME, SK_netcdf_PACKAGE, FUNCTIONS(SK_LIBRARY_NAME), &lib));
    return sk_read_apart(r, read_file, &lib);
}
