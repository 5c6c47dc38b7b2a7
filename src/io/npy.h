/* NumPy's .npy, for the .npz format, whose members are such files. */
#ifndef SK_IO_NPY_H
#define SK_IO_NPY_H

#include "io/contents.h"
#include "io/replace.h"

/* A stream of known length. */
typedef struct {
    /* Reads exactly `size` bytes. */
    sk_status (*read)(sk_context *cx, void *user, void *bytes, size_t size);
    void *user;
    size_t left;
} sk_npy_source;

/* Fills `entry` with numbers, with text, or with a note if it is of a kind that no array can hold. */
sk_status sk_npy_decode(sk_reading *r, sk_npy_source *source, sk_entry *entry);

/* Sets `pieces` to the header and the data of the file, which live in the arena or in the entry. */
sk_status sk_npy_encode(sk_arena *arena, const sk_entry *entry, sk_bytes pieces[2]);

#endif
