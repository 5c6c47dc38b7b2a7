#include "io/format.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/replace.h"

const sk_format *const sk_formats[] = {&sk_format_csv, &sk_format_mat, &sk_format_npy, &sk_format_npz, NULL};

static sk_status open_stream(sk_reading *r, int descriptor) {
    sk_context *cx = r->arena->cx;
    struct stat about;
    if (fstat(descriptor, &about) != 0)
        return sk_fail_errno(cx, "read it");
    if (!S_ISREG(about.st_mode))
        return sk_fail(cx, SK_IO, "it is %s, not a file",
                       S_ISDIR(about.st_mode) ? "a folder" : "a pipe or a device");
    if (about.st_size == 0)
        return sk_fail(cx, SK_INVALID, "the file is empty");
    r->file_size = (size_t)about.st_size;
    r->file = fdopen(descriptor, "rb");
    return r->file ? SK_OK : sk_fail_errno(cx, "read it");
}

sk_status sk_format_read(const sk_format *format, sk_reading *r) {
    /* Without O_NONBLOCK, opening a named pipe would wait for a writer. */
    int descriptor = open(r->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (descriptor < 0)
        return sk_fail_errno(r->arena->cx, "open it");
    sk_status status = open_stream(r, descriptor);
    if (status != SK_OK) {
        (void)close(descriptor);
        return status;
    }
    status = format->read(r);
    (void)fclose(r->file);
    r->file = NULL;
    return status;
}

typedef struct {
    const sk_format *format;
    const sk_writing *writing;
} job;

static sk_status fill(sk_context *cx, const char *path, const void *user) {
    (void)cx;
    const job *j = user;
    return j->format->write(j->writing, path);
}

sk_status sk_format_write(const sk_format *format, const sk_writing *w, const char *path) {
    return sk_replace_file(w->arena->cx, path, fill, &(job){format, w});
}
