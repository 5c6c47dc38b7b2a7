/* Atomic writes: the one way in which the library changes a file. */
#ifndef SK_IO_REPLACE_H
#define SK_IO_REPLACE_H

#include <stdio.h>

#include "core/context.h"

/* Has `fill` write an empty temporary file beside `path`, flushes it to the disk and renames it, so that
 * `path` holds all of the old contents or all of the new. A symbolic link is followed, and permissions are
 * kept. Every rank must call this: rank 0 writes, and all return its status and message. */
sk_status sk_replace_file(sk_context *cx, const char *path,
                          sk_status (*fill)(sk_context *cx, const char *temporary, const void *user),
                          const void *user);

typedef struct {
    const void *data;
    size_t size;
} sk_bytes;

/* For use as or within `fill`: writes pieces of memory end to end. `pieces` is an array of sk_bytes that ends
 * with one whose data are NULL. */
sk_status sk_write_pieces(sk_context *cx, const char *path, const void *pieces);

/* Closes a stream that was written, and returns `status` unless that is SK_OK and a write failed. */
sk_status sk_close_written(sk_context *cx, FILE *file, sk_status status);

#endif
