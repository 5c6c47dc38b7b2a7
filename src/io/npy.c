/* A .npy file is a magic string, a version, the length of the header, the header (a Python dictionary with
 * the keys descr, fortran_order and shape), and the raw elements. */
#include "io/npy.h"

#include <stdint.h>
#include <string.h>

#include "io/elements.h"
#include "io/format.h"
#include "io/utf8.h"

static const char magic[] = "\x93NUMPY";
enum { MAGIC_SIZE = sizeof magic - 1, MAX_HEADER = 1 << 16, WORD_SIZE = 32, CHUNK = 1 << 13, ALIGNMENT = 64 };

typedef struct {
    char descr[WORD_SIZE];
    bool is_record, by_columns;
    size_t axes, shape[SK_MAX_AXES];
    size_t count; /* of elements; SIZE_MAX on overflow */
} header;

static sk_status take(sk_context *cx, sk_npy_source *source, void *bytes, size_t size) {
    if (size > source->left)
        return sk_fail(cx, SK_INVALID, "it is cut short within its header");
    source->left -= size;
    return source->read(cx, source->user, bytes, size);
}

static bool accept(const char **at, const char *token) {
    *at += strspn(*at, " \t\r\n");
    size_t length = strlen(token);
    if (strncmp(*at, token, length) != 0)
        return false;
    *at += length;
    return true;
}

static bool parse_string(const char **at, char word[WORD_SIZE]) {
    if (!accept(at, "'") && !accept(at, "\""))
        return false;
    const char *end = strchr(*at, (*at)[-1]);
    if (!end || end - *at >= WORD_SIZE)
        return false;
    memcpy(word, *at, (size_t)(end - *at));
    word[end - *at] = '\0';
    *at = end + 1;
    return true;
}

static bool parse_count(const char **at, size_t *count) {
    enum { MAX_DIGITS = 18 };
    size_t digits = strspn(*at, "0123456789");
    *count = 0;
    for (size_t i = 0; i < digits && digits <= MAX_DIGITS; i++)
        *count = *count * 10 + (size_t)(*(*at)++ - '0');
    return digits > 0 && digits <= MAX_DIGITS;
}

static bool parse_shape(const char **at, header *h) {
    h->axes = 0;
    h->count = 1;
    if (!accept(at, "("))
        return false;
    while (!accept(at, ")")) {
        size_t length;
        if (!parse_count(at, &length))
            return false;
        (void)accept(at, "L"); /* Python 2's long integers */
        if (!accept(at, ",") && **at != ')')
            return false;
        if (h->axes < SK_MAX_AXES)
            h->shape[h->axes] = length;
        h->axes++;
        h->count = sk_product(h->count, length);
    }
    return true;
}

static bool parse_header(const char *at, header *h) {
    bool has_descr = false, has_order = false, has_shape = false;
    if (!accept(&at, "{"))
        return false;
    while (!accept(&at, "}")) {
        char key[WORD_SIZE];
        bool known = false;
        if (!parse_string(&at, key) || !accept(&at, ":"))
            return false;
        if (strcmp(key, "descr") == 0) {
            h->is_record = accept(&at, "[");
            if (h->is_record)
                return true;
            known = has_descr = parse_string(&at, h->descr);
        } else if (strcmp(key, "fortran_order") == 0) {
            h->by_columns = accept(&at, "True");
            known = has_order = h->by_columns || accept(&at, "False");
        } else if (strcmp(key, "shape") == 0) {
            known = has_shape = parse_shape(&at, h);
        }
        if (!known || (!accept(&at, ",") && *at != '}'))
            return false;
    }
    return has_descr && has_order && has_shape;
}

static sk_status read_header(sk_arena *scratch, sk_npy_source *source, header *h) {
    sk_context *cx = scratch->cx;
    unsigned char start[MAGIC_SIZE + 2], length[4] = {0};
    SK_TRY(take(cx, source, start, sizeof start));
    if (memcmp(start, magic, MAGIC_SIZE) != 0)
        return sk_fail(cx, SK_INVALID, "it is not a .npy file: it does not start with NumPy's mark");
    int version = start[MAGIC_SIZE];
    if (version < 1 || version > 3)
        return sk_fail(cx, SK_INVALID, "it is of .npy version %d; versions 1 to 3 can be read", version);
    SK_TRY(take(cx, source, length, version == 1 ? 2 : 4));
    size_t size = (size_t)sk_element_value((sk_element){'u', 4, SK_BIG_ENDIAN}, length);
    if (size > MAX_HEADER)
        return sk_fail(cx, SK_INVALID, "its header has %zu bytes, over the limit of %d", size, MAX_HEADER);
    char *text = sk_arena_take(scratch, size + 1, 1);
    if (!text)
        return SK_NO_MEMORY;
    SK_TRY(take(cx, source, text, size));
    return parse_header(text, h) ? SK_OK : sk_fail(cx, SK_INVALID, "its header is damaged");
}

static sk_status read_numbers(sk_arena *scratch, sk_npy_source *source, const header *h, sk_element type,
                              const sk_array *a) {
    size_t width = sk_array_width(a), stride = width * type.size;
    unsigned char *chunk = sk_arena_take(scratch, h->count < CHUNK ? h->count : CHUNK, stride);
    if (!chunk)
        return SK_NO_MEMORY;
    for (size_t first = 0; first < h->count; first += CHUNK) {
        size_t count = h->count - first < CHUNK ? h->count - first : CHUNK;
        SK_TRY(sk_poll(scratch->cx));
        SK_TRY(take(scratch->cx, source, chunk, count * stride));
        for (size_t part = 0; part < width; part++)
            sk_elements_store(type, chunk + part * type.size, stride, count, a, part, first, h->by_columns);
    }
    return SK_OK;
}

/* Each string is `length` code points (bytes, for the kind 'S'), padded with zeros. */
static sk_status read_text(sk_reading *r, sk_arena *scratch, sk_npy_source *source, size_t count,
                           sk_element unit, size_t length, sk_entry *entry) {
    char *text;
    SK_TRY(sk_reading_text(r, entry, count * (length * unit.size + 1), &text));
    unsigned char *raw = sk_arena_take(scratch, count ? length : 0, unit.size);
    if (!raw)
        return SK_NO_MEMORY;
    for (entry->count = 0; entry->count < count; entry->count++) {
        SK_TRY(sk_poll(scratch->cx));
        SK_TRY(take(scratch->cx, source, raw, length * unit.size));
        for (size_t i = 0; i < length; i++) {
            uint32_t code = (uint32_t)sk_element_value(unit, raw + i * unit.size);
            if (code == 0)
                break;
            if (unit.size == 1)
                text[entry->text_size++] = (char)code;
            else
                entry->text_size += sk_utf8_encode(code, text + entry->text_size);
        }
        entry->text_size++;
    }
    return SK_OK;
}

static sk_status decode(sk_reading *r, sk_arena *scratch, sk_npy_source *source, sk_entry *entry) {
    header h = {0};
    SK_TRY(read_header(scratch, source, &h));
    if (h.is_record)
        return sk_reading_note(r, entry, "is a structured array; save its fields with numpy.savez");
    const char *descr = h.descr + (*h.descr && strchr("<>|=", *h.descr)), *digits = descr + (*descr != 0);
    if (*descr == 'O')
        return sk_reading_note(r, entry, "holds pickled Python objects, which are never loaded");
    size_t size = 0;
    bool sized = parse_count(&digits, &size) && !*digits && size > 0;
    bool is_text = *descr == 'U' || *descr == 'S', is_complex = *descr == 'c';
    sk_element type = {*descr, size < UINT8_MAX ? (unsigned char)size : 0,
                       *h.descr == (SK_BIG_ENDIAN ? '<' : '>')};
    if (is_text)
        type = (sk_element){'u', *descr == 'U' ? 4 : 1, type.swapped};
    else if (is_complex && size % 2 == 0)
        type = (sk_element){'f', type.size / 2, type.swapped};
    if (!sized || !sk_element_is_known(type))
        return sk_reading_note(r, entry, "has the type '%s', which is not numeric", h.descr);
    size_t bytes = sk_product(h.count, is_text ? size * type.size : size);
    if (bytes > source->left)
        return sk_fail(scratch->cx, SK_INVALID,
                       "it is cut short: its shape needs %.15g bytes of data, and it has %zu", (double)bytes,
                       source->left);
    if (is_text && h.axes > 1)
        return sk_reading_note(r, entry, "holds text in %zu axes; only a list of strings can be read",
                               h.axes);
    if (is_text)
        return read_text(r, scratch, source, h.count, type, size, entry);
    if (h.axes > SK_MAX_AXES)
        return sk_reading_note(r, entry, "has %zu axes, and an array has at most %d", h.axes, SK_MAX_AXES);
    sk_array layout = {.axes = h.axes ? (int)h.axes : 1, .shape = {1}, .is_complex = is_complex};
    memcpy(layout.shape, h.shape, h.axes * sizeof *h.shape);
    SK_TRY(sk_reading_array(r, entry, &layout));
    return read_numbers(scratch, source, &h, type, &entry->array);
}

sk_status sk_npy_decode(sk_reading *r, sk_npy_source *source, sk_entry *entry) {
    sk_arena scratch = sk_arena_open(r->arena->cx);
    sk_status status = decode(r, &scratch, source, entry);
    sk_arena_close(&scratch);
    return status;
}

/* Sets the data of a list of strings, as UTF-32, and the characters that each takes. */
static sk_status encode_text(sk_arena *arena, const sk_entry *entry, sk_bytes *data, size_t *longest) {
    const char *at = entry->text;
    *longest = 1;
    for (size_t i = 0; i < entry->count; i++, at += strlen(at) + 1) {
        size_t length = sk_utf8_length(at);
        *longest = length > *longest ? length : *longest;
    }
    uint32_t *codes = sk_arena_take(arena, sk_product(entry->count, *longest), sizeof *codes);
    if (!codes)
        return SK_NO_MEMORY;
    at = entry->text;
    for (size_t i = 0; i < entry->count; i++, at++)
        for (uint32_t *code = codes + i * *longest; *at; code++)
            at += sk_utf8_decode(at, code);
    *data = (sk_bytes){codes, entry->count * *longest * sizeof *codes};
    return SK_OK;
}

sk_status sk_npy_encode(sk_arena *arena, const sk_entry *entry, sk_bytes pieces[2]) {
    enum { START = MAGIC_SIZE + 4, ROOM = 4 * ALIGNMENT };
    sk_array a = entry->array;
    size_t size = sizeof(double) * sk_array_width(&a);
    const char *kind = entry->text ? "U" : a.is_complex ? "c" : "f";
    pieces[1] = (sk_bytes){a.data, sk_array_count(&a) * size};
    if (entry->text) {
        a = (sk_array){.axes = 1, .shape = {entry->count}};
        SK_TRY(encode_text(arena, entry, &pieces[1], &size));
    }
    char *text = sk_arena_take(arena, ROOM, 1);
    if (!text)
        return SK_NO_MEMORY;
    int used = START;
    used += sprintf(text + used, "{'descr': '%c%s%zu', 'fortran_order': False, 'shape': (",
                    SK_BIG_ENDIAN ? '>' : '<', kind, size);
    for (int k = 0; k < a.axes && !entry->is_scalar; k++)
        used += sprintf(text + used, "%zu,", a.shape[k]);
    used += sprintf(text + used, ")}");
    size_t total = ((size_t)used / ALIGNMENT + 1) * ALIGNMENT;
    memset(text + used, ' ', total - (size_t)used);
    text[total - 1] = '\n';
    memcpy(text, magic, MAGIC_SIZE);
    text[MAGIC_SIZE] = 1;
    text[MAGIC_SIZE + 2] = (char)(total - START);
    pieces[0] = (sk_bytes){text, total};
    return SK_OK;
}

static sk_status read_from_file(sk_context *cx, void *file, void *bytes, size_t size) {
    if (fread(bytes, 1, size, file) == size)
        return SK_OK;
    if (ferror(file))
        return sk_fail_errno(cx, "read it");
    return sk_fail(cx, SK_IO, "it shrank while it was read");
}

static sk_status read_npy(sk_reading *r) {
    sk_entry *entry;
    SK_TRY(sk_reading_add(r, "", &entry));
    SK_TRY(sk_npy_decode(r, &(sk_npy_source){read_from_file, r->file, r->file_size}, entry));
    if (entry->array.axes > 0)
        return SK_OK;
    return sk_fail(r->arena->cx, SK_INVALID, "it %s", entry->note ? entry->note : "holds text, not numbers");
}

static sk_status write_npy(const sk_writing *w, const char *path) {
    sk_bytes pieces[3] = {{0}};
    if (w->count != 1 || w->entries[0].text)
        return sk_fail(w->arena->cx, SK_INVALID, "a .npy file holds one array of numbers; use .npz for more");
    SK_TRY(sk_npy_encode(w->arena, w->entries, pieces));
    return sk_write_pieces(w->arena->cx, path, pieces);
}

const sk_format sk_format_npy = {"npy", "npy", read_npy, write_npy};
