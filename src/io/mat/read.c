#include <stdint.h>
#include <string.h>

#include "io/apart.h"
#include "io/elements.h"
#include "io/mat/mat.h"
#include "io/utf8.h"

enum { CHUNK = 1 << 20 };

static sk_status damaged(sk_context *cx) {
    return sk_fail(cx, SK_INVALID, "it is not a .mat file, or it is cut short or damaged%s%s",
                   *sk_matio_complaint() ? ": " : "", sk_matio_complaint());
}

static size_t element_count(const matvar_t *v) {
    size_t count = v->dims ? 1 : 0;
    for (int k = 0; v->dims && k < v->rank; k++)
        count = sk_product(count, v->dims[k]);
    return count;
}

static bool is_numeric(const matvar_t *v) {
    return v->class_type >= MAT_C_DOUBLE && v->class_type <= MAT_C_UINT64;
}

/* The type of the elements in memory; of size 0 if it is none that we know. */
static sk_element element_of(const matvar_t *v) {
    static const sk_element types[] = {
        [MAT_T_INT8] = {'i', 1, false},   [MAT_T_UINT8] = {'u', 1, false},  [MAT_T_INT16] = {'i', 2, false},
        [MAT_T_UINT16] = {'u', 2, false}, [MAT_T_INT32] = {'i', 4, false},  [MAT_T_UINT32] = {'u', 4, false},
        [MAT_T_INT64] = {'i', 8, false},  [MAT_T_UINT64] = {'u', 8, false}, [MAT_T_SINGLE] = {'f', 4, false},
        [MAT_T_DOUBLE] = {'f', 8, false}, [MAT_T_UTF8] = {'u', 1, false},   [MAT_T_UTF16] = {'u', 2, false},
        [MAT_T_UTF32] = {'u', 4, false}};
    return (size_t)v->data_type < sizeof types / sizeof *types ? types[v->data_type] : (sk_element){0};
}

static sk_status store_numbers(sk_reading *r, const matvar_t *v, sk_entry *entry) {
    sk_array layout = {.axes = v->rank, .is_complex = v->isComplex};
    memcpy(layout.shape, v->dims, (size_t)v->rank * sizeof *v->dims);
    SK_TRY(sk_reading_array(r, entry, &layout));
    size_t count = sk_array_count(&layout);
    sk_element type = element_of(v);
    if (count == 0)
        return SK_OK;
    if (!v->data || type.size == 0 || v->nbytes < count * type.size)
        return damaged(r->arena->cx);
    const mat_complex_split_t parts =
        v->isComplex ? *(mat_complex_split_t *)v->data : (mat_complex_split_t){v->data, NULL};
    for (size_t part = 0; part < sk_array_width(&layout); part++)
        for (size_t first = 0; first < count; first += CHUNK) {
            SK_TRY(sk_poll(r->arena->cx));
            const unsigned char *bytes = part ? parts.Im : parts.Re;
            sk_elements_store(type, bytes + first * type.size, type.size,
                              count - first < CHUNK ? count - first : CHUNK, &entry->array, part, first,
                              true);
        }
    return SK_OK;
}

/* Decodes the characters of a matrix, whose elements are bytes of UTF-8 or code units, into `codes`. */
static bool decode_characters(sk_arena *scratch, const matvar_t *v, size_t count, uint32_t *codes) {
    sk_element type = element_of(v);
    if (count == 0 || !v->data || type.size == 0 || v->nbytes < count * type.size)
        return count == 0;
    if (v->data_type != MAT_T_UTF8) {
        for (size_t i = 0; i < count; i++)
            codes[i] = (uint32_t)(int64_t)sk_element_value(type, (unsigned char *)v->data + i * type.size);
        return true;
    }
    char *text = sk_arena_take(scratch, v->nbytes + 1, 1);
    if (!text)
        return false;
    memcpy(text, v->data, v->nbytes);
    for (size_t i = 0, at = 0; i < count && at < v->nbytes; i++)
        at += sk_utf8_decode(text + at, &codes[i]);
    return true;
}

/* A character matrix holds one string a row, padded with spaces. */
static sk_status store_text(sk_reading *r, sk_arena *scratch, const matvar_t *v, sk_entry *entry) {
    size_t rows = v->dims ? v->dims[0] : 0, count = element_count(v);
    char *text;
    SK_TRY(sk_reading_text(r, entry, count * SK_UTF8_MAX + rows, &text));
    uint32_t *codes = sk_arena_take(scratch, count, sizeof *codes);
    if (!codes || !decode_characters(scratch, v, count, codes))
        return scratch->status != SK_OK ? scratch->status : damaged(scratch->cx);
    for (entry->count = 0; entry->count < rows; entry->count++) {
        size_t end = entry->text_size;
        for (size_t i = entry->count; i < count && codes[i]; i += rows) {
            uint32_t code = codes[i];
            if (code >> 10 == 0xD800 >> 10 && i + rows < count) /* a surrogate pair of UTF-16 */
                code = 0x10000 + ((code & 0x3FF) << 10) + (codes[i += rows] & 0x3FF);
            end += sk_utf8_encode(code, text + end);
            if (code != ' ')
                entry->text_size = end;
        }
        text[entry->text_size++] = '\0';
    }
    return SK_OK;
}

static bool is_flattened(const matvar_t *v, int depth) {
    return v->class_type == MAT_C_STRUCT && element_count(v) == 1 && depth < SK_MAT_DEPTH;
}

/* Why the variable cannot be read, or NULL. */
static const char *obstacle(const matvar_t *v) {
    switch (v->class_type) {
    case MAT_C_CHAR:
        return v->rank == 2 && v->dims && !v->isComplex ? NULL : "is text with more than two axes";
    case MAT_C_CELL:
        return "is a cell array; save its cells as variables";
    case MAT_C_STRUCT:
        return "is an array of structures, or is nested too deeply; save its fields as variables";
    case MAT_C_SPARSE:
        return "is sparse; save full() of it";
    default:
        if (!is_numeric(v) || !v->dims || v->rank < 1)
            return "is not a numeric array (a table, a string, a function handle or another object); convert "
                   "it to one";
        return v->rank > SK_MAX_AXES ? "has more than 4 axes" : NULL;
    }
}

/* The most bytes that matio takes to read a variable, with all that is in it. */
static double bytes_within(const matvar_t *v) { // NOLINT(misc-no-recursion): as deep as matio itself went
    if (!v)
        return 0;
    if (v->class_type != MAT_C_STRUCT && v->class_type != MAT_C_CELL)
        return is_numeric(v) || v->class_type == MAT_C_CHAR
                   ? (double)element_count(v) * (v->isComplex ? 16 : 8) + (v->dims ? (double)v->dims[0] : 0)
                   : 0;
    double bytes = 0;
    for (size_t i = 0; v->data && i < v->nbytes / sizeof(matvar_t *); i++)
        bytes += bytes_within(((matvar_t **)v->data)[i]);
    return bytes;
}

sk_status sk_mat_add(sk_reading *r, const matvar_t *v, const char *name) {
    sk_entry *entry;
    SK_TRY(sk_reading_add(r, name, &entry));
    entry->note = obstacle(v);
    if (entry->note)
        return SK_OK;
    if (is_numeric(v))
        return store_numbers(r, v, entry);
    sk_arena scratch = sk_arena_open(r->arena->cx);
    sk_status status = store_text(r, &scratch, v, entry);
    sk_arena_close(&scratch);
    return status;
}

/* Adds a variable whose data have been read. The fields of a structure become entries "name.field". */
static sk_status add_variable(sk_reading *r, const sk_matio *lib, matvar_t *v, // NOLINT(misc-no-recursion)
                              const char *name, int depth) {
    if (is_flattened(v, depth)) {
        char *const *fields = lib->Mat_VarGetStructFieldnames(v);
        for (size_t i = 0; fields && v->data && i < lib->Mat_VarGetNumberOfFields(v); i++) {
            char joined[SK_MAT_JOINED_NAME];
            (void)snprintf(joined, sizeof joined, "%s.%s", name, fields[i] ? fields[i] : "");
            matvar_t *field = lib->Mat_VarGetStructFieldByIndex(v, i, 0);
            if (field)
                SK_TRY(add_variable(r, lib, field, joined, depth + 1));
        }
        return SK_OK;
    }
    return sk_mat_add(r, v, name);
}

static sk_status read_variable(sk_reading *r, const sk_matio *lib, mat_t *file, matvar_t *v) {
    if (*sk_matio_complaint())
        return damaged(r->arena->cx);
    /* MATLAB keeps the insides of objects in a variable without a name. */
    if (!v->name || !*v->name)
        return SK_OK;
    if (is_flattened(v, 0) || !obstacle(v)) {
        SK_TRY(sk_reading_allow(r, bytes_within(v)));
        sk_apart_allow(r, bytes_within(v));
        if (element_count(v) > 0 && (lib->Mat_VarReadDataAll(file, v) != 0 || *sk_matio_complaint()))
            return damaged(r->arena->cx);
    }
    return add_variable(r, lib, v, v->name, 0);
}

typedef struct {
    sk_matio lib;
    sk_mat_index index;
} source;

static sk_status read_variables(sk_reading *r, const void *user) {
    const source *s = user;
    mat_t *file = s->lib.Mat_Open(r->path, MAT_ACC_RDONLY);
    if (!file)
        return damaged(r->arena->cx);
    for (size_t i = 0; s->index.version != SK_MAT_5 || i < s->index.count; i++) {
        const struct sk_mat_variable *known = s->index.version == SK_MAT_5 ? &s->index.variables[i] : NULL;
        matvar_t *v = s->lib.Mat_VarReadNextInfo(file);
        if (known && (known->is_object || known->is_subsystem)) {
            sk_matio_forget();
            if (known->is_object)
                SK_TRY(sk_mat_add(r, &(matvar_t){.class_type = MAT_C_OPAQUE}, known->name));
        } else if (v) {
            SK_TRY(read_variable(r, &s->lib, file, v));
        } else {
            return known || i == 0 || *sk_matio_complaint() ? damaged(r->arena->cx) : SK_OK;
        }
        s->lib.Mat_VarFree(v);
    }
    return SK_OK;
}

sk_status sk_read_mat(sk_reading *r) {
    source s = {0};
    SK_TRY(sk_mat_verify(r, &s.index));
    if (s.index.version == SK_MAT_7_3)
        return sk_mat_read_hdf5(r);
    SK_TRY(sk_matio_load(r->arena->cx, &s.lib));
    return sk_read_apart(r, read_variables, &s);
}
