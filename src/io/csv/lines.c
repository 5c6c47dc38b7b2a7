#include "io/csv/lines.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "io/format.h"
#include "io/utf8.h"

enum { CHUNK = 1 << 14 };

typedef struct {
    const char *bytes;
    size_t size;
    const char *meaning;
} signature;

static const signature byte_order_marks[] = {{"\xEF\xBB\xBF", 3, NULL},       {"\xFF\xFE\0\0", 4, "UTF-32LE"},
                                             {"\0\0\xFE\xFF", 4, "UTF-32BE"}, {"\xFF\xFE", 2, "UTF-16LE"},
                                             {"\xFE\xFF", 2, "UTF-16BE"},     {NULL, 0, NULL}};

static const signature *match(const signature *s, const char *start, size_t size) {
    for (; s->bytes; s++)
        if (size >= s->size && memcmp(start, s->bytes, s->size) == 0)
            return s;
    return NULL;
}

/* In UTF-16 without a mark, every other byte of the digits and separators is zero. */
static const char *unmarked_encoding(const char *start, size_t size) {
    size_t zeros[2] = {0, 0};
    for (size_t i = 0; i < size; i++)
        zeros[i % 2] += start[i] == '\0';
    if (zeros[1] > size / 4 && zeros[0] < zeros[1] / 8 + 1)
        return "UTF-16LE";
    return zeros[0] > size / 4 && zeros[1] < zeros[0] / 8 + 1 ? "UTF-16BE" : NULL;
}

static bool is_binary(const char *start, size_t size) {
    size_t controls = 0;
    for (size_t i = 0; i < size; i++)
        controls += start[i] > 0 && start[i] < ' ' && !strchr("\t\n\v\f\r\x1A\x1B", start[i]);
    return controls > size / 16;
}

sk_status sk_text_reserve(sk_arena *arena, sk_text_buffer *buffer, size_t size) {
    buffer->data = sk_reserve(arena, buffer->data, &buffer->capacity, buffer->end + size + 1, 1);
    return buffer->data ? SK_OK : SK_NO_MEMORY;
}

sk_status sk_text_append(sk_arena *arena, sk_text_buffer *buffer, const char *bytes, size_t size) {
    SK_TRY(sk_text_reserve(arena, buffer, size));
    memcpy(buffer->data + buffer->end, bytes, size);
    buffer->end += size;
    buffer->data[buffer->end] = '\0';
    return SK_OK;
}

static sk_status open_converter(sk_lines *lines, const char *encoding) {
    lines->converter = iconv_open("UTF-8", encoding);
    lines->has_converter = lines->converter != (iconv_t)-1;
    if (lines->has_converter)
        return SK_OK;
    return sk_fail(lines->reading->arena->cx, SK_INVALID,
                   "the encoding \"%.40s\" is unknown; `iconv -l` lists the known ones", encoding);
}

/* Reads up to `room` bytes; fewer only at the end. */
static sk_status take(sk_lines *lines, char *bytes, size_t room, size_t *size) {
    const sk_reading *r = lines->reading;
    if (!lines->packed) {
        *size = fread(bytes, 1, room, r->file);
        return ferror(r->file) ? sk_fail_errno(r->arena->cx, "read it") : SK_OK;
    }
    int got = lines->zlib.gzread(lines->packed, bytes, (unsigned)room), code;
    const char *reason = lines->zlib.gzerror(lines->packed, &code);
    *size = got > 0 ? (size_t)got : 0;
    if (code != Z_OK) /* zlib puts the number of the descriptor in front */
        return sk_fail(r->arena->cx, code == Z_MEM_ERROR ? SK_NO_MEMORY : SK_INVALID,
                       "its gzip stream is cut short or damaged%s",
                       strstr(reason, ": ") ? strstr(reason, ": ") : "");
    lines->unpacked += *size;
    return sk_reading_allow_unpacked(r, (double)lines->unpacked);
}

static sk_status open_packed(sk_lines *lines) {
    sk_context *cx = lines->reading->arena->cx;
    SK_TRY(sk_zlib_load(cx, &lines->zlib));
    int descriptor = fcntl(fileno(lines->reading->file), F_DUPFD_CLOEXEC, 0);
    if (descriptor >= 0 && lseek(descriptor, 0, SEEK_SET) == 0)
        lines->packed = lines->zlib.gzdopen(descriptor, "rb");
    if (lines->packed)
        return SK_OK;
    sk_status status = sk_fail_errno(cx, "read it");
    if (descriptor >= 0)
        (void)close(descriptor);
    return status;
}

sk_status sk_lines_open(sk_lines *lines, sk_reading *r) {
    *lines = (sk_lines){.reading = r};
    const sk_signature *other = sk_format_recognise(r->file);
    if (other && other->format != &sk_format_csv)
        return sk_fail(r->arena->cx, SK_INVALID, "it is not text, but %s", other->what);
    if (other)
        SK_TRY(open_packed(lines));
    char start[512];
    size_t size;
    SK_TRY(take(lines, start, sizeof start, &size));
    const signature *mark = match(byte_order_marks, start, size);
    lines->mark_size = mark ? mark->size : 0;
    lines->encoding = mark              ? mark->meaning
                      : r->csv.encoding ? r->csv.encoding
                                        : unmarked_encoding(start, size);
    if (!lines->encoding && is_binary(start, size))
        return sk_fail(r->arena->cx, SK_INVALID,
                       other
                           ? "it is compressed with gzip and is not text; unpack it first"
                           : "it is not text, nor of another known format; if it is text, name its encoding");
    if (lines->encoding) {
        SK_TRY(open_converter(lines, lines->encoding));
        SK_TRY(sk_text_reserve(r->arena, &lines->raw, CHUNK));
    }
    SK_TRY(sk_text_reserve(r->arena, &lines->decoded, CHUNK));
    return sk_lines_rewind(lines);
}

void sk_lines_close(sk_lines *lines) {
    if (lines->has_converter)
        (void)iconv_close(lines->converter);
    if (lines->packed)
        (void)lines->zlib.gzclose(lines->packed);
}

sk_status sk_lines_rewind(sk_lines *lines) {
    lines->number = lines->raw.start = lines->raw.end = lines->decoded.start = lines->decoded.end = 0;
    if (lines->has_converter)
        (void)iconv(lines->converter, NULL, NULL, NULL, NULL);
    if (lines->packed ? lines->zlib.gzrewind(lines->packed) : fseek(lines->reading->file, 0, SEEK_SET))
        return sk_fail_errno(lines->reading->arena->cx, "read it");
    char mark[sizeof(uint32_t)];
    size_t size;
    lines->unpacked = 0;
    return take(lines, mark, lines->mark_size, &size);
}

/* Moves what is left of a buffer to its front, and reads more behind it. */
static sk_status top_up(sk_lines *lines, sk_text_buffer *b) {
    size_t size;
    memmove(b->data, b->data + b->start, b->end - b->start);
    b->end -= b->start;
    b->start = 0;
    SK_TRY(take(lines, b->data + b->end, CHUNK - b->end, &size));
    b->end += size;
    return SK_OK;
}

/* Refills the empty buffer of decoded text; it stays empty only at the end of the file. */
static sk_status refill(sk_lines *lines) {
    sk_context *cx = lines->reading->arena->cx;
    sk_text_buffer *raw = &lines->raw, *out = &lines->decoded;
    SK_TRY(sk_poll(cx));
    if (!lines->encoding)
        return top_up(lines, out);
    for (out->start = out->end = 0; out->end == 0;) {
        SK_TRY(top_up(lines, raw));
        char *from = raw->data, *to = out->data;
        size_t left = raw->end, room = CHUNK;
        /* At the end, a converter may still hold back a letter that an accent could have followed. */
        (void)iconv(lines->converter, raw->end ? &from : NULL, &left, &to, &room);
        raw->start = raw->end - left;
        out->end = CHUNK - room;
        if (raw->end == 0)
            break;
        if (raw->start == 0)
            return sk_fail(cx, SK_INVALID, "line %zu is not valid %.40s; pass the right encoding",
                           lines->number + 1, lines->encoding);
    }
    return SK_OK;
}

/* Takes the next byte if it is `c`. */
static sk_status take_if(sk_lines *lines, char c, bool *taken) {
    sk_text_buffer *b = &lines->decoded;
    if (b->start == b->end)
        SK_TRY(refill(lines));
    *taken = b->start < b->end && b->data[b->start] == c;
    b->start += *taken;
    return SK_OK;
}

/* After a CR: CR LF is one line end, and so is the CR CR LF of a file that was converted twice. */
static sk_status finish_carriage_return(sk_lines *lines) {
    const sk_text_buffer *b = &lines->decoded;
    bool taken;
    SK_TRY(take_if(lines, '\r', &taken));
    if (!taken)
        return take_if(lines, '\n', &taken);
    SK_TRY(take_if(lines, '\n', &taken));
    if (!taken) { /* the second CR ends an empty line of its own: put it back */
        memmove(b->data + 1, b->data, b->start == 0 ? b->end : 0);
        lines->decoded.end += b->start == 0;
        lines->decoded.start -= b->start > 0;
        b->data[b->start] = '\r';
    }
    return SK_OK;
}

/* Reads each byte that is not part of a UTF-8 character as Windows-1252. */
static sk_status repair(sk_lines *lines) {
    SK_TRY(sk_text_reserve(lines->reading->arena, &lines->repaired, SK_UTF8_MAX * lines->size));
    char *to = lines->repaired.data;
    for (char *from = lines->text; *from;) {
        uint32_t code;
        size_t length = sk_utf8_decode(from, &code), left = 1, room = SK_UTF8_MAX;
        if (length > 1 || code < 0x80) {
            if (code != 0xFEFF) /* the mark of a second file that was appended */
                to = (char *)memcpy(to, from, length) + length;
            from += length;
            continue;
        }
        if (!lines->has_converter)
            SK_TRY(open_converter(lines, "WINDOWS-1252"));
        if (!lines->legacy_line)
            lines->legacy_line = lines->number;
        if (iconv(lines->converter, &from, &left, &to, &room) == (size_t)-1) {
            to += sk_utf8_encode(SK_REPLACEMENT_CHARACTER, to);
            from++;
        }
    }
    *to = '\0';
    lines->text = lines->repaired.data;
    lines->size = (size_t)(to - lines->text);
    return SK_OK;
}

sk_status sk_lines_next(sk_lines *lines) {
    sk_arena *arena = lines->reading->arena;
    sk_text_buffer *b = &lines->decoded, *line = &lines->line;
    char ending = 0;
    unsigned seen = 0;
    for (line->end = 0; !ending;) {
        if (b->start == b->end)
            SK_TRY(refill(lines));
        SK_TRY(sk_text_reserve(arena, line, b->end - b->start));
        if (b->start == b->end)
            break;
        const char *from = b->data + b->start, *end = b->data + b->end;
        char *to = line->data + line->end;
        for (; from < end && *from != '\n' && *from != '\r'; from++) {
            /* Fixed-width exports pad with zero bytes, and DOS ends a file with Ctrl-Z. */
            *to++ = (char)(*from == '\0' || *from == '\x1A' ? ' ' : *from);
            seen |= (unsigned char)*from;
        }
        if (from < end)
            ending = *from++;
        b->start = (size_t)(from - b->data);
        line->end = (size_t)(to - line->data);
        if (line->end > SK_MAX_LINE)
            return sk_fail(arena->cx, SK_INVALID, "line %zu is over the limit of %d bytes", lines->number + 1,
                           SK_MAX_LINE);
    }
    lines->text = ending || line->end > 0 ? line->data : NULL;
    lines->size = line->end;
    line->data[line->end] = '\0';
    lines->number += lines->text != NULL;
    if (!ending && lines->text)
        lines->open_line = lines->number;
    if (ending == '\r')
        SK_TRY(finish_carriage_return(lines));
    return seen >= 0x80 && lines->text ? repair(lines) : SK_OK;
}
