/* zlib, loaded at its first use. */
#ifndef SK_IO_GZIP_H
#define SK_IO_GZIP_H

#include <zlib.h>

#include "io/library.h"

#define SK_ZLIB_FUNCTIONS(X)                                                                                 \
    X(inflateInit_) X(inflate) X(inflateEnd) X(gzdopen) X(gzread) X(gzrewind) X(gzerror) X(gzclose)

typedef struct {
    SK_ZLIB_FUNCTIONS(SK_LIBRARY_FIELD)
} sk_zlib;

static inline sk_status sk_zlib_load(sk_context *cx, sk_zlib *lib) {
    return sk_library_load(cx, SK_z_SONAME, SK_z_PACKAGE, SK_ZLIB_FUNCTIONS(SK_LIBRARY_NAME), lib);
}

#endif
