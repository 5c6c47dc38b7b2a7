/* After its header, a file of version 5 is a chain of elements: a type, a size and that many bytes. */
#include <string.h>
#include <zlib.h>

#include "io/elements.h"
#include "io/mat/mat.h"

#define FUNCTIONS(X) X(inflateInit_) X(inflate) X(inflateEnd)

typedef struct {
    FUNCTIONS(SK_LIBRARY_FIELD)
} zlib;

enum { TAG_SIZE = 8, CHUNK = 1 << 14 };

static sk_status damaged(const sk_reading *r) {
    return sk_fail(r->arena->cx, SK_INVALID, "it is cut short or damaged");
}

/* Unpacks `size` bytes of the file and throws them away: zlib compares the checksum at the end. */
static sk_status run_through(const sk_reading *r, const zlib *lib, z_stream *stream, sk_element word,
                             size_t size) {
    unsigned char packed[CHUNK], unpacked[CHUNK];
    int result = Z_OK;
    double announced = -1;
    while (result == Z_OK) {
        SK_TRY(sk_poll(r->arena->cx));
        SK_TRY(sk_reading_allow(r, (double)stream->total_out));
        if (stream->avail_in == 0) {
            stream->next_in = packed;
            stream->avail_in = (uInt)fread(packed, 1, size < CHUNK ? size : CHUNK, r->file);
            size -= stream->avail_in;
        }
        stream->next_out = unpacked;
        stream->avail_out = CHUNK;
        result = lib->inflate(stream, Z_NO_FLUSH);
        if (announced < 0 && stream->total_out >= TAG_SIZE)
            announced = TAG_SIZE + sk_element_value(word, unpacked + word.size);
    }
    /* Old versions of MATLAB stop before the checksum; the element within must then be of its stated size. */
    bool is_whole =
        result == Z_STREAM_END || (result == Z_BUF_ERROR && (double)stream->total_out == announced);
    return is_whole ? SK_OK : damaged(r);
}

static sk_status verify_packed(const sk_reading *r, sk_element word, size_t size) {
    zlib lib;
    z_stream stream = {0};
    SK_TRY(sk_library_load(r->arena->cx, SK_z_SONAME, "zlib1g", FUNCTIONS(SK_LIBRARY_NAME), &lib));
    if (lib.inflateInit_(&stream, ZLIB_VERSION, sizeof stream) != Z_OK)
        return sk_fail(r->arena->cx, SK_NO_MEMORY, "not enough memory to unpack it");
    sk_status status = run_through(r, &lib, &stream, word, size);
    (void)lib.inflateEnd(&stream);
    return status;
}

sk_status sk_mat_verify(const sk_reading *r) {
    unsigned char bytes[SK_MAT_HEADER];
    if (fread(bytes, 1, SK_MAT_HEADER, r->file) != SK_MAT_HEADER)
        return SK_OK;
    bool little = memcmp(bytes + SK_MAT_HEADER - 4, "\0\1IM", 4) == 0;
    if (!little && memcmp(bytes + SK_MAT_HEADER - 4, "\1\0MI", 4) != 0)
        return SK_OK;
    const sk_element word = {'u', 4, little == SK_BIG_ENDIAN};
    for (size_t at = SK_MAT_HEADER; at < r->file_size;) {
        SK_TRY(sk_poll(r->arena->cx));
        if (fseeko(r->file, (off_t)at, SEEK_SET) != 0 || fread(bytes, 1, TAG_SIZE, r->file) != TAG_SIZE)
            return damaged(r);
        size_t size = (size_t)sk_element_value(word, bytes + word.size);
        at += TAG_SIZE + size;
        if (at > r->file_size)
            return damaged(r);
        if (sk_element_value(word, bytes) == MAT_T_COMPRESSED)
            SK_TRY(verify_packed(r, word, size));
    }
    return SK_OK;
}
