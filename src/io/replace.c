#include "io/replace.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/contents.h"

enum { MAX_LINKS = 40, MAX_ATTEMPTS = 1000, PIECE = 1 << 22 };

typedef struct {
    char target[PATH_MAX], temporary[PATH_MAX + 64];
    bool existed;
    struct stat old;
} replacement;

/* The length of the folder's part of a path, with its slash. */
static size_t folder_length(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? (size_t)(slash - path) + 1 : 0;
}

/* Unlike realpath, this also follows a link to a file that does not exist yet. */
static sk_status follow_links(sk_context *cx, const char *path, char *target) {
    char link[PATH_MAX];
    size_t length = strlen(path), kept = 0;
    for (int i = 0; i < MAX_LINKS; i++) {
        if (kept + length >= PATH_MAX)
            return sk_fail(cx, SK_IO, "cannot write it: the path is too long");
        memcpy(target + kept, path, length);
        target[kept + length] = '\0';
        ssize_t size = readlink(target, link, sizeof link);
        if (size <= 0)
            return SK_OK;
        path = link;
        length = (size_t)size;
        kept = link[0] == '/' ? 0 : folder_length(target);
    }
    return sk_fail(cx, SK_IO, "cannot write it: too many levels of symbolic links");
}

static sk_status create_temporary(sk_context *cx, replacement *r) {
    r->existed = stat(r->target, &r->old) == 0;
    if (r->existed && !S_ISREG(r->old.st_mode))
        return sk_fail(cx, SK_IO, "cannot write it: it is %s, not a file",
                       S_ISDIR(r->old.st_mode) ? "a folder" : "a pipe or a device");
    if (r->existed && access(r->target, W_OK) != 0)
        return sk_fail_errno(cx, "write it");
    for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        (void)snprintf(r->temporary, sizeof r->temporary, "%.*s.skoop-%ld-%d.tmp",
                       (int)folder_length(r->target), r->target, (long)getpid(), attempt);
        /* What replaces a file is private until it takes over that file's permissions. */
        int descriptor =
            open(r->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, r->existed ? 0600 : 0666);
        if (descriptor >= 0) {
            (void)close(descriptor);
            return SK_OK;
        }
        if (errno == ENOENT)
            return sk_fail(cx, SK_IO, "cannot write it: its folder does not exist");
        if (errno != EEXIST)
            break;
    }
    return sk_fail_errno(cx, "write in its folder");
}

static sk_status commit(sk_context *cx, const replacement *r) {
    int descriptor = open(r->temporary, O_WRONLY | O_CLOEXEC);
    if (descriptor < 0)
        return sk_fail_errno(cx, "write it");
    if (r->existed) {
        /* Only root may give a file away, and some file systems have no permissions: neither is a failure. */
        if (fchown(descriptor, r->old.st_uid, r->old.st_gid) != 0)
            (void)!fchown(descriptor, (uid_t)-1, r->old.st_gid);
        (void)fchmod(descriptor, r->old.st_mode & 0777);
    }
    sk_status status = fsync(descriptor) == 0 || errno == EINVAL ? SK_OK : sk_fail_errno(cx, "write it");
    (void)close(descriptor);
    SK_TRY(status);
    SK_TRY(sk_poll(cx));
    return rename(r->temporary, r->target) == 0 ? SK_OK : sk_fail_errno(cx, "write it");
}

typedef sk_status (*filler)(sk_context *cx, const char *temporary, const void *user);

static sk_status replace(sk_context *cx, const char *path, filler fill, const void *user) {
    replacement r;
    SK_TRY(follow_links(cx, path, r.target));
    SK_TRY(create_temporary(cx, &r));
    sk_status status = fill(cx, r.temporary, user);
    if (status == SK_OK)
        status = commit(cx, &r);
    if (status != SK_OK)
        (void)unlink(r.temporary);
    return status;
}

sk_status sk_replace_file(sk_context *cx, const char *path, filler fill, const void *user) {
    if (cx->ranks.size == 1)
        return replace(cx, path, fill, user);
    struct {
        sk_status status;
        char message[SK_MESSAGE_SIZE];
    } outcome = {0};
    /* A barrier first: a slower rank may yet have to read the old file. */
    cx->ranks.share(cx->ranks.user, &outcome.status, sizeof outcome.status);
    if (cx->ranks.rank == 0) {
        outcome.status = replace(cx, path, fill, user);
        memcpy(outcome.message, cx->message, sizeof outcome.message);
    }
    cx->ranks.share(cx->ranks.user, &outcome, sizeof outcome);
    return outcome.status == SK_OK ? SK_OK : sk_fail(cx, outcome.status, "%s", outcome.message);
}

sk_status sk_close_written(sk_context *cx, FILE *file, sk_status status) {
    if (status == SK_OK && (ferror(file) || fflush(file) != 0))
        status = sk_fail_errno(cx, "write it");
    if (fclose(file) != 0 && status == SK_OK)
        status = sk_fail_errno(cx, "write it");
    return status;
}

sk_status sk_write_pieces(sk_context *cx, const char *path, const void *pieces) {
    FILE *file = fopen(path, "wb");
    if (!file)
        return sk_fail_errno(cx, "write it");
    sk_status status = SK_OK;
    for (const sk_bytes *piece = pieces; piece->data; piece++)
        for (size_t done = 0; done < piece->size && status == SK_OK; done += PIECE) {
            size_t size = piece->size - done < PIECE ? piece->size - done : PIECE;
            bool written = fwrite((const char *)piece->data + done, 1, size, file) == size;
            status = written ? sk_poll(cx) : sk_fail_errno(cx, "write it");
        }
    return sk_close_written(cx, file, status);
}
