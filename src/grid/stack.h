/* Memory that grows at its end. It comes from malloc, since factorisations run on any thread. */
#ifndef SK_GRID_STACK_H
#define SK_GRID_STACK_H

#include <stdlib.h>

/* It starts zeroed, and its owner frees `data`. */
typedef struct {
    void *data;
    size_t count, room; /* in items */
} sk_stack;

/* Adds `count` items of `size` bytes, which are not set, and returns the first; NULL if memory runs out. The
 * earlier items may move. */
static inline void *sk_stack_push(sk_stack *s, size_t count, size_t size) {
    if (!s->data || s->count + count > s->room) {
        size_t room = s->count + s->count / 2 + count + 1;
        void *data = realloc(s->data, room * size);
        if (!data)
            return NULL;
        s->data = data;
        s->room = room;
    }
    s->count += count;
    return (char *)s->data + (s->count - count) * size;
}

#endif
