#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

#include "io/elements.h"
#include "io/mat/mat.h"
#include "io/utf8.h"

static bool is_identifier(const char *name) {
    static const char allowed[] = "0123456789_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    size_t length = strlen(name);
    return length > 0 && length <= SK_MAT_NAME && strspn(name, allowed) == length &&
           strchr(allowed + sizeof "0123456789", *name);
}

/* Writes the UTF-16 code units of a string `stride` apart, if `out` is not NULL, and returns their number. */
static size_t encode_units(const char *text, uint16_t *out, size_t stride) {
    size_t count = 0;
    for (uint32_t code; *text; count++) {
        text += sk_utf8_decode(text, &code);
        if (code > 0xFFFF) {
            if (out)
                out[count * stride] = (uint16_t)(0xD800 + ((code - 0x10000) >> 10));
            count++;
            code = 0xDC00 + (code & 0x3FF);
        }
        if (out)
            out[count * stride] = (uint16_t)code;
    }
    return count;
}

/* The shape in MATLAB, which has no array of one axis: a list is a column. */
static sk_array shape_of(const sk_entry *entry) {
    sk_array a = entry->text ? (sk_array){.axes = 2, .shape = {entry->count, 0}} : entry->array;
    if (a.axes == 1)
        a.shape[a.axes++] = 1;
    const char *at = entry->text;
    for (size_t i = 0; at && i < entry->count; i++, at += strlen(at) + 1) {
        size_t length = encode_units(at, NULL, 0);
        a.shape[1] = length > a.shape[1] ? length : a.shape[1];
    }
    return a;
}

static matvar_t *make_variable(sk_arena *scratch, const sk_matio *lib, const sk_entry *entry,
                               mat_complex_split_t *parts) {
    sk_array a = shape_of(entry);
    size_t count = sk_array_count(&a);
    if (entry->text) {
        uint16_t *units = sk_arena_take(scratch, count, sizeof *units);
        if (!units)
            return NULL;
        for (size_t i = 0; i < count; i++)
            units[i] = ' ';
        const char *at = entry->text;
        for (size_t i = 0; i < entry->count; i++, at += strlen(at) + 1)
            (void)encode_units(at, units + i, entry->count);
        return lib->Mat_VarCreate(entry->name, MAT_C_CHAR, MAT_T_UTF16, 2, a.shape, units,
                                  MAT_F_DONT_COPY_DATA);
    }
    double *numbers = sk_arena_take(scratch, count * sk_array_width(&a), sizeof *numbers);
    if (!numbers)
        return NULL;
    for (size_t part = 0; part < sk_array_width(&a); part++)
        sk_elements_by_columns(&a, part, numbers + part * count);
    *parts = (mat_complex_split_t){numbers, numbers + count};
    return lib->Mat_VarCreate(entry->name, MAT_C_DOUBLE, MAT_T_DOUBLE, a.axes, a.shape,
                              a.is_complex ? (void *)parts : numbers,
                              MAT_F_DONT_COPY_DATA | (a.is_complex ? MAT_F_COMPLEX : 0));
}

/* matio does not look at the result of fwrite, so a failed write shows only in errno. */
static sk_status check_written(sk_context *cx, int result) {
    if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG || errno == EIO)
        return sk_fail_errno(cx, "write it");
    return result == 0 && !*sk_matio_complaint()
               ? SK_OK
               : sk_fail(cx, SK_IO, "matio cannot write it: %s", sk_matio_complaint());
}

static sk_status write_variable(sk_context *cx, const sk_matio *lib, mat_t *file, const sk_entry *entry) {
    SK_TRY(sk_poll(cx));
    sk_arena scratch = sk_arena_open(cx);
    mat_complex_split_t parts;
    matvar_t *v = make_variable(&scratch, lib, entry, &parts);
    errno = 0;
    sk_status status = scratch.status;
    if (status == SK_OK)
        status = check_written(cx, v ? lib->Mat_VarWrite(file, v, MAT_COMPRESSION_NONE) : 1);
    lib->Mat_VarFree(v);
    sk_arena_close(&scratch);
    return status;
}

static sk_status write_variables(const sk_writing *w, const sk_matio *lib, const char *path, bool hdf5) {
    sk_context *cx = w->arena->cx;
    const char *title = hdf5 ? "MATLAB 7.3 MAT-file, written by skoop, HDF5 schema 1.00 ."
                             : "MATLAB 5.0 MAT-file, written by skoop";
    errno = 0;
    mat_t *file = lib->Mat_CreateVer(path, title, hdf5 ? MAT_FT_MAT73 : MAT_FT_MAT5);
    sk_status status = check_written(cx, !file);
    for (size_t i = 0; i < w->count && status == SK_OK; i++)
        status = write_variable(cx, lib, file, &w->entries[i]);
    errno = 0;
    int result = file ? lib->Mat_Close(file) : 1;
    return status == SK_OK ? check_written(cx, result) : status;
}

/* HDF5 cannot close a file that it failed to extend, and then crashes at exit. So try for the room first. */
static sk_status check_room(sk_context *cx, const char *path, double bytes) {
    int descriptor = open(path, O_WRONLY | O_CLOEXEC);
    if (descriptor < 0)
        return sk_fail_errno(cx, "write it");
    int code = posix_fallocate(descriptor, 0, (off_t)bytes);
    (void)close(descriptor);
    errno = code;
    return check_written(cx, 0);
}

sk_status sk_write_mat(const sk_writing *w, const char *path) {
    const double version_5_limit = 0x1p31 - 1024, hdf5_overhead = 4096;
    sk_context *cx = w->arena->cx;
    bool hdf5 = w->hdf5;
    double total = hdf5_overhead;
    for (size_t i = 0; i < w->count; i++) {
        if (!is_identifier(w->entries[i].name))
            return sk_fail(cx, SK_INVALID,
                           "'%.80s' is no MATLAB name: it takes a letter, then up to %d letters, digits or "
                           "underscores",
                           w->entries[i].name, SK_MAT_NAME - 1);
        sk_array a = shape_of(&w->entries[i]);
        double bytes = (double)sk_array_count(&a) * (double)(sk_array_width(&a) * sizeof(double));
        hdf5 = hdf5 || bytes > version_5_limit;
        total += bytes + hdf5_overhead;
    }
    sk_matio lib;
    SK_TRY(sk_matio_load(cx, &lib));
    if (hdf5)
        SK_TRY(check_room(cx, path, total));
    return write_variables(w, &lib, path, hdf5);
}
