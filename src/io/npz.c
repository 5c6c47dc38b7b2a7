/* NumPy's .npz: a zip archive of .npy files, through libzip. */
#include <string.h>

#include "io/archive.h"
#include "io/format.h"
#include "io/npy.h"

static const char suffix[] = ".npy";
enum { SUFFIX_SIZE = sizeof suffix - 1, MAX_NAME = 1024 };

typedef struct {
    const sk_libzip *lib;
    zip_file_t *file;
} member;

static sk_status read_member(sk_context *cx, void *user, void *bytes, size_t size) {
    const member *m = user;
    zip_int64_t got = m->lib->zip_fread(m->file, bytes, size);
    if (got >= 0 && (size_t)got == size)
        return SK_OK;
    return sk_fail(cx, SK_INVALID, "it is damaged: %s",
                   got < 0 ? m->lib->zip_file_strerror(m->file) : "it is shorter than the archive says");
}

static sk_status decode_member(sk_reading *r, member *m, size_t size, sk_entry *entry) {
    sk_context *cx = r->arena->cx;
    sk_npy_source source = {read_member, m, size};
    SK_TRY(sk_npy_decode(r, &source, entry));
    if (entry->note)
        return SK_OK;
    /* libzip compares the checksum only when a read meets the end. */
    char extra;
    zip_int64_t got = m->lib->zip_fread(m->file, &extra, 1);
    if (got == 0)
        return SK_OK;
    return sk_fail(cx, SK_INVALID, "it is damaged: %s",
                   got < 0 ? m->lib->zip_file_strerror(m->file) : "it is longer than its shape says");
}

static sk_status add_member(sk_reading *r, const sk_libzip *lib, zip_t *archive, const zip_stat_t *about) {
    sk_context *cx = r->arena->cx;
    size_t length = strlen(about->name);
    if (length <= SUFFIX_SIZE || strcmp(about->name + length - SUFFIX_SIZE, suffix) != 0)
        return SK_OK;
    if (length > MAX_NAME)
        return sk_fail(cx, SK_INVALID, "a name in it has %zu bytes, over the limit of %d", length, MAX_NAME);
    char name[MAX_NAME];
    (void)snprintf(name, sizeof name, "%.*s", (int)(length - SUFFIX_SIZE), about->name);
    sk_entry *entry;
    SK_TRY(sk_reading_add(r, name, &entry));
    member m = {lib, lib->zip_fopen_index(archive, about->index, 0)};
    if (!m.file)
        return sk_fail(cx, SK_INVALID, "array '%s': cannot unpack it: %s", name, lib->zip_strerror(archive));
    sk_status status = decode_member(r, &m, about->size, entry);
    (void)lib->zip_fclose(m.file);
    if (status != SK_INVALID)
        return status;
    char reason[SK_MESSAGE_SIZE];
    memcpy(reason, cx->message, sizeof reason);
    return sk_fail(cx, status, "array '%s': %s", name, reason);
}

static sk_status read_members(sk_reading *r, const sk_libzip *lib, zip_t *archive) {
    sk_context *cx = r->arena->cx;
    zip_uint64_t count = (zip_uint64_t)lib->zip_get_num_entries(archive, 0);
    zip_stat_t about;
    double unpacked = 0;
    for (zip_uint64_t i = 0; i < count; i++)
        unpacked += lib->zip_stat_index(archive, i, 0, &about) == 0 ? (double)about.size : 0;
    SK_TRY(sk_reading_allow(r, unpacked));
    for (zip_uint64_t i = 0; i < count; i++) {
        SK_TRY(sk_poll(cx));
        if (lib->zip_stat_index(archive, i, 0, &about) != 0 || !about.name)
            return sk_fail(cx, SK_INVALID, "it is damaged: %s", lib->zip_strerror(archive));
        SK_TRY(add_member(r, lib, archive, &about));
    }
    return count > 0 && r->count == 0 ? sk_fail(cx, SK_INVALID, "it is a zip archive with no .npy file in it")
                                      : SK_OK;
}

sk_status sk_read_npz(sk_reading *r) {
    return sk_archive_read(r, "a .npz file", read_members);
}

static sk_status write_member(sk_arena *arena, const sk_libzip *lib, zip_t *archive, const sk_entry *entry) {
    /* 1980-01-01, the first day of the zip format: the same contents then give the same bytes. */
    const zip_uint16_t date = 1 << 5 | 1;
    char name[MAX_NAME + 1];
    if (snprintf(name, sizeof name, "%s%s", entry->name, suffix) > MAX_NAME)
        return sk_fail(arena->cx, SK_INVALID, "a name is over the limit of %d bytes", MAX_NAME - SUFFIX_SIZE);
    sk_bytes pieces[2];
    SK_TRY(sk_npy_encode(arena, entry, pieces));
    zip_buffer_fragment_t fragments[] = {{(zip_uint8_t *)pieces[0].data, pieces[0].size},
                                         {(zip_uint8_t *)pieces[1].data, pieces[1].size}};
    zip_source_t *source = lib->zip_source_buffer_fragment(archive, fragments, pieces[1].size ? 2 : 1, 0);
    zip_int64_t index = source ? lib->zip_file_add(archive, name, source, ZIP_FL_ENC_UTF_8) : -1;
    if (index < 0 && source)
        lib->zip_source_free(source);
    if (index < 0 || lib->zip_set_file_compression(archive, (zip_uint64_t)index, ZIP_CM_STORE, 0) != 0 ||
        lib->zip_file_set_dostime(archive, (zip_uint64_t)index, 0, date, 0) != 0)
        return sk_fail(arena->cx, SK_IO, "cannot write '%s': %s", entry->name, lib->zip_strerror(archive));
    return SK_OK;
}

static int is_cancelled(zip_t *archive, void *cx) {
    (void)archive;
    return sk_interrupted(cx);
}

static sk_status write_members(const sk_writing *w, const sk_libzip *lib, zip_t *archive) {
    sk_context *cx = w->arena->cx;
    for (size_t i = 0; i < w->count; i++)
        SK_TRY(write_member(w->arena, lib, archive, &w->entries[i]));
    (void)lib->zip_register_cancel_callback_with_state(archive, is_cancelled, NULL, cx);
    if (lib->zip_close(archive) == 0)
        return SK_OK;
    SK_TRY(sk_poll(cx));
    return sk_fail(cx, SK_IO, "cannot write it: %s", lib->zip_strerror(archive));
}

sk_status sk_write_npz(const sk_writing *w, const char *path) {
    sk_libzip lib;
    SK_TRY(sk_libzip_load(w->arena->cx, &lib));
    zip_t *archive = lib.zip_open(path, ZIP_CREATE | ZIP_TRUNCATE, NULL);
    if (!archive)
        return sk_fail_errno(w->arena->cx, "write it");
    sk_status status = write_members(w, &lib, archive);
    /* zip_close frees the archive only if it succeeds. */
    if (status != SK_OK)
        lib.zip_discard(archive);
    return status;
}
