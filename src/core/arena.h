/* Scratch memory with a single owner: take what is needed, check once, close once.
 *
 *     sk_arena arena = sk_arena_open(cx);
 *     sk_status status = work(&arena, ...);   // takes, then SK_TRY(arena->status)
 *     sk_arena_close(&arena);
 *
 * Only the thread that owns the context may take from an arena or close it. */
#ifndef SK_CORE_ARENA_H
#define SK_CORE_ARENA_H

#include "core/context.h"

typedef struct {
    sk_context *cx;
    struct sk_arena_block *blocks;
    size_t bytes;
    sk_status status; /* SK_NO_MEMORY, with the context's message set, once any take has failed */
} sk_arena;

static inline sk_arena sk_arena_open(sk_context *cx) {
    return (sk_arena){.cx = cx};
}

/* Returns count * size zeroed bytes, aligned to 64; NULL if this or an earlier take failed. */
void *sk_arena_take(sk_arena *arena, size_t count, size_t size);

/* Resizes a block of this arena (or takes one, for NULL), keeping its contents; the rest is zero. On failure
 * it returns NULL and the old block stays valid. */
void *sk_arena_resize(sk_arena *arena, void *block, size_t count, size_t size);

/* Frees everything. The arena may then be used again. */
void sk_arena_close(sk_arena *arena);

/* a * b, or SIZE_MAX (which no take grants) on overflow. */
static inline size_t sk_product(size_t a, size_t b) {
    size_t product;
    return __builtin_mul_overflow(a, b, &product) ? (size_t)-1 : product;
}

#endif
