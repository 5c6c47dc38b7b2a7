/* A text file in any encoding, with any line ends, plain or compressed with gzip, as lines of UTF-8. */
#ifndef SK_IO_CSV_LINES_H
#define SK_IO_CSV_LINES_H

#include <iconv.h>

#include "io/contents.h"
#include "io/gzip.h"

enum { SK_MAX_LINE = 1 << 26 };

typedef struct {
    char *data;
    size_t start, end, capacity; /* the bytes in use are those from `start` up to `end` */
} sk_text_buffer;

typedef struct {
    sk_reading *reading;
    char *text;         /* the current line, zero-terminated and free to change; NULL after the last */
    size_t size;        /* of the current line */
    size_t number;      /* of the current line, from 1 */
    size_t legacy_line; /* the first line that was not UTF-8 and was read as Windows-1252, or 0 */
    size_t open_line;   /* the last line, once it has been met, if nothing ends it; or 0 */

    sk_zlib zlib;
    gzFile packed; /* NULL for a plain file */
    size_t unpacked;

    const char *encoding; /* NULL for UTF-8 */
    iconv_t converter;    /* from `encoding`, or else from Windows-1252 */
    bool has_converter;
    size_t mark_size;
    sk_text_buffer raw, decoded, line, repaired;
} sk_lines;

/* Finds the encoding from a byte-order mark or from the options. Close the lines whatever this returns. */
sk_status sk_lines_open(sk_lines *lines, sk_reading *r);
void sk_lines_close(sk_lines *lines);

/* Goes back to before the first line. */
sk_status sk_lines_rewind(sk_lines *lines);

sk_status sk_lines_next(sk_lines *lines);

/* Makes room for `size` more bytes and a terminator. */
sk_status sk_text_reserve(sk_arena *arena, sk_text_buffer *buffer, size_t size);

/* Appends bytes to a buffer, and keeps a zero byte after them. */
sk_status sk_text_append(sk_arena *arena, sk_text_buffer *buffer, const char *bytes, size_t size);

#endif
