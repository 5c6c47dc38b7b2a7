#include "io/archive.h"

#include <fcntl.h>
#include <unistd.h>

sk_status sk_libzip_load(sk_context *cx, sk_libzip *lib) {
    return sk_library_load(cx, SK_zip_SONAME, SK_zip_PACKAGE, SK_ZIP_FUNCTIONS(SK_LIBRARY_NAME), lib);
}

sk_status sk_archive_read(sk_reading *r, const char *what,
                          sk_status (*read)(sk_reading *r, const sk_libzip *lib, zip_t *archive)) {
    sk_context *cx = r->arena->cx;
    sk_libzip lib;
    SK_TRY(sk_libzip_load(cx, &lib));
    int descriptor = fcntl(fileno(r->file), F_DUPFD_CLOEXEC, 0), code = 0;
    if (descriptor < 0)
        return sk_fail_errno(cx, "read it");
    /* zip_fdopen takes the descriptor over, but only if it succeeds. */
    zip_t *archive = lib.zip_fdopen(descriptor, 0, &code);
    if (!archive) {
        (void)close(descriptor);
        if (code == ZIP_ER_MEMORY)
            return sk_fail(cx, SK_NO_MEMORY, "not enough memory for the archive's directory");
        return sk_fail(cx, SK_INVALID, "it is not %s, or it is cut short or damaged", what);
    }
    sk_status status = read(r, &lib, archive);
    lib.zip_discard(archive);
    return status;
}
