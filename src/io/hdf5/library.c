#include "io/hdf5/library.h"

#include <string.h>

#include "io/apart.h"
#include "io/format.h"

/* Expands the name first: from HDF5 1.12 on, some are macros for a version of the function. */
#define VERSIONED_NAME(name) SK_LIBRARY_NAME(name)

sk_status sk_hdf5_load(sk_context *cx, sk_hdf5 *lib) {
    SK_TRY(sk_library_load(cx, SK_hdf5_SONAME, SK_hdf5_PACKAGE, SK_HDF5_SYMBOLS(VERSIONED_NAME), lib));
    /* Here it starts once, and not again in every child. */
    return lib->H5open() >= 0 ? SK_OK : sk_fail(cx, SK_NO_MEMORY, "not enough memory to start HDF5");
}

static herr_t keep_innermost(unsigned depth, const H5E_error2_t *error, void *reason) {
    static const char of_system[] =
        "error message = '"; /* the rest of such a text is for HDF5's developers */
    if (depth > 0 || !error->desc)
        return 0;
    const char *found = strstr(error->desc, of_system),
               *text = found ? found + sizeof of_system - 1 : error->desc;
    (void)snprintf(reason, SK_ATTRIBUTE_TEXT, ": %.*s", (int)strcspn(text, found ? "'" : "\n"), text);
    return 0;
}

sk_status sk_hdf5_fail(sk_context *cx, const sk_hdf5 *lib, sk_status status, const char *what) {
    char reason[SK_ATTRIBUTE_TEXT] = "";
    (void)lib->H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_innermost, reason);
    return sk_fail(cx, status, "%s%s", what, reason);
}

sk_status sk_hdf5_damaged(const sk_hdf5_file *f) {
    return sk_hdf5_fail(f->reading->arena->cx, f->lib, SK_INVALID, "it is cut short or damaged");
}

static herr_t refuse_link(const char *file, const char *group, const char *target_file, const char *target,
                          unsigned *flags, hid_t access,
                          void *user) { // NOLINT(readability-non-const-parameter)
    (void)file, (void)group, (void)target_file, (void)target, (void)flags, (void)access, (void)user;
    return -1;
}

sk_status sk_hdf5_open(sk_hdf5_file *f, sk_reading *r, const sk_hdf5 *lib) {
    *f = (sk_hdf5_file){.reading = r, .lib = lib};
    (void)lib->H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    (void)lib->H5Zregister(&sk_hdf5_lzf);
    f->access = lib->H5Pcreate(*lib->H5P_CLS_LINK_ACCESS_ID_g);
    bool is_guarded = lib->H5Pset_elink_cb(f->access, refuse_link, NULL) >= 0;
    f->root = is_guarded ? lib->H5Fopen(r->path, H5F_ACC_RDONLY, H5P_DEFAULT) : -1;
    return f->root >= 0
               ? SK_OK
               : sk_hdf5_fail(r->arena->cx, lib, SK_INVALID,
                              "it is not an HDF5 file, or it is cut short, damaged or being written");
}

hid_t sk_hdf5_object(const sk_hdf5_file *f, hid_t group, const char *name, H5L_type_t link,
                     const char **why) {
    const sk_hdf5 *lib = f->lib;
    hid_t object = lib->H5Oopen(group, name, f->access);
    *why = link == H5L_TYPE_HARD ? NULL : "is a link to another file, which is never followed, or to nothing";
    if (object < 0 || lib->H5Iget_type(object) != H5I_DATASET)
        return object;
    hid_t layout = lib->H5Dget_create_plist(object);
    bool is_here = lib->H5Pget_layout(layout) != H5D_VIRTUAL && lib->H5Pget_external_count(layout) == 0;
    (void)lib->H5Pclose(layout);
    if (is_here)
        return object;
    (void)lib->H5Oclose(object);
    *why = "is kept in another file, which is never followed; read that file itself";
    return -1;
}

static void read_attribute_text(const sk_hdf5 *lib, hid_t attribute, hid_t type, char *text) {
    char *string = NULL;
    if (lib->H5Tis_variable_str(type) <= 0) {
        if (lib->H5Tget_size(type) < SK_ATTRIBUTE_TEXT && lib->H5Aread(attribute, type, text) < 0)
            *text = '\0';
    } else if (lib->H5Aread(attribute, type, &string) >= 0 && string) {
        (void)snprintf(text, SK_ATTRIBUTE_TEXT, "%s", string);
    }
}

sk_attribute sk_hdf5_attribute(const sk_hdf5 *lib, hid_t object, const char *name) {
    sk_attribute a = {0};
    if (lib->H5Aexists(object, name) <= 0)
        return a;
    hid_t attribute = lib->H5Aopen(object, name, H5P_DEFAULT);
    hid_t type = lib->H5Aget_type(attribute), space = lib->H5Aget_space(attribute);
    hssize_t count = lib->H5Sget_simple_extent_npoints(space);
    a.is_float = lib->H5Tget_class(type) == H5T_FLOAT;
    if (count == 1 && lib->H5Tget_class(type) == H5T_STRING)
        read_attribute_text(lib, attribute, type, a.text);
    else if (count > 0 && count <= SK_ATTRIBUTE_NUMBERS &&
             lib->H5Aread(attribute, *lib->H5T_NATIVE_DOUBLE_g, a.numbers) >= 0)
        a.count = (size_t)count;
    (void)lib->H5Sclose(space);
    (void)lib->H5Tclose(type);
    (void)lib->H5Aclose(attribute);
    return a;
}

bool sk_hdf5_is_bare_dimension(const sk_hdf5 *lib, hid_t object) {
    static const char mark[] = "This is a netCDF dimension but not a netCDF variable";
    return strncmp(sk_hdf5_attribute(lib, object, "NAME").text, mark, sizeof mark - 1) == 0;
}

static herr_t stop_unless_plain(hid_t group, const char *name, const H5L_info_t *link, void *user) {
    const sk_hdf5_file *f = user;
    const char *why;
    hid_t object = link->type == H5L_TYPE_HARD ? sk_hdf5_object(f, group, name, link->type, &why) : -1;
    return object < 0 || f->lib->H5Oclose(object) < 0;
}

bool sk_hdf5_is_plain(sk_reading *r, const sk_hdf5 *lib) {
    sk_hdf5_file f;
    return sk_hdf5_open(&f, r, lib) == SK_OK &&
           lib->H5Lvisit(f.root, H5_INDEX_NAME, H5_ITER_NATIVE, stop_unless_plain, &f) == 0 &&
           lib->H5Fclose(f.root) >= 0;
}

/* Early files of netCDF-4 have no mark at their root, but they have one on their dimensions. */
static herr_t stop_if_netcdf(hid_t group, const char *name, const H5L_info_t *link, void *user) {
    const sk_hdf5_file *f = user;
    const char *why;
    hid_t object = sk_hdf5_object(f, group, name, link->type, &why);
    bool is_marked = object >= 0 && (f->lib->H5Aexists(object, "_Netcdf4Dimid") > 0 ||
                                     sk_hdf5_is_bare_dimension(f->lib, object));
    (void)f->lib->H5Oclose(object);
    return is_marked;
}

static sk_status tell_format(sk_reading *r, const void *library) {
    sk_hdf5_file f;
    SK_TRY(sk_hdf5_open(&f, r, library));
    bool is_netcdf = f.lib->H5Aexists(f.root, "_NCProperties") > 0 ||
                     f.lib->H5Literate(f.root, H5_INDEX_NAME, H5_ITER_NATIVE, NULL, stop_if_netcdf, &f) > 0;
    sk_entry *entry;
    return sk_reading_add(r, is_netcdf ? sk_format_netcdf.name : sk_format_hdf5.name, &entry);
}

sk_status sk_hdf5_tell_format(sk_reading *r) {
    sk_hdf5 lib;
    SK_TRY(sk_hdf5_load(r->arena->cx, &lib));
    return sk_read_apart(r, tell_format, &lib);
}

sk_status sk_read_hdf5(sk_reading *r) {
    const sk_signature *found = sk_format_recognise(r->file);
    if (found && found->format != &sk_format_hdf5 && found->format != &sk_format_mat)
        return sk_fail(r->arena->cx, SK_INVALID, "it is not HDF5, but %s", found->what);
    sk_hdf5 lib;
    SK_TRY(sk_hdf5_load(r->arena->cx, &lib));
    return sk_read_apart(r, sk_hdf5_read, &lib);
}

sk_status sk_write_hdf5(const sk_writing *w, const char *path) {
    sk_hdf5 lib;
    SK_TRY(sk_hdf5_load(w->arena->cx, &lib));
    return sk_write_apart(w, path, sk_hdf5_write, &lib);
}
