#include "core/arena.h"

#include <stdint.h>
#include <string.h>

enum { ALIGNMENT = 64 };

struct sk_arena_block {
    struct sk_arena_block *next;
    size_t size; /* of the payload */
};

static size_t whole_size(size_t payload) {
    return sizeof(struct sk_arena_block) + ALIGNMENT + payload;
}

static void *payload_of(struct sk_arena_block *block) {
    char *start = (char *)(block + 1);
    return start + (ALIGNMENT - (uintptr_t)start % ALIGNMENT);
}

static void free_block(sk_arena *arena, struct sk_arena_block **link) {
    struct sk_arena_block *block = *link;
    *link = block->next;
    arena->bytes -= block->size;
    arena->cx->allocate(arena->cx->allocate_user, block, whole_size(block->size), 0);
}

void *sk_arena_take(sk_arena *arena, size_t count, size_t size) {
    sk_context *cx = arena->cx;
    if (arena->status == SK_OK)
        arena->status =
            sk_check_bytes(cx, (double)count * (double)size + (double)arena->bytes, "the workspace");
    if (arena->status != SK_OK)
        return NULL;
    size_t bytes = count * size;
    struct sk_arena_block *block = cx->allocate(cx->allocate_user, NULL, 0, whole_size(bytes));
    if (!block) {
        arena->status = sk_fail(cx, SK_NO_MEMORY, "not enough memory for a workspace of %zu bytes", bytes);
        return NULL;
    }
    *block = (struct sk_arena_block){arena->blocks, bytes};
    arena->blocks = block;
    arena->bytes += bytes;
    return memset(payload_of(block), 0, bytes);
}

void *sk_arena_resize(sk_arena *arena, void *block, size_t count, size_t size) {
    void *grown = sk_arena_take(arena, count, size);
    if (!grown || !block)
        return grown;
    struct sk_arena_block **link = &arena->blocks;
    while (payload_of(*link) != block)
        link = &(*link)->next;
    memcpy(grown, block, (*link)->size < count * size ? (*link)->size : count * size);
    free_block(arena, link);
    return grown;
}

void sk_arena_close(sk_arena *arena) {
    while (arena->blocks)
        free_block(arena, &arena->blocks);
    arena->status = SK_OK;
}
