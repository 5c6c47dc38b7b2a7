/* What every computation is given: where to report failure and progress, and what it may use. */
#ifndef SK_CORE_CONTEXT_H
#define SK_CORE_CONTEXT_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

typedef enum {
    SK_OK = 0,
    SK_INVALID,     /* the input cannot be used */
    SK_NO_MEMORY,   /* an allocation failed, or would */
    SK_NUMERIC,     /* an iteration failed, or a path diverged */
    SK_UNDEFINED,   /* an observable has no finite value on a path; only ensembles give it */
    SK_IO,          /* a file or library could not be read or written */
    SK_CALLBACK,    /* a callback failed; its message already says where */
    SK_INTERRUPTED, /* the interrupt flag was raised */
} sk_status;

enum { SK_MESSAGE_SIZE = 1024, SK_MAX_THREADS = 1024 };

/* The processes that run one script together. Alone, size is 1 and share is NULL. */
typedef struct {
    int rank, size;
    /* Replaces the bytes on every rank by their bitwise OR over all ranks. Every rank must call it, with
     * the same size; a byte that one rank fills and the others leave zero thus reaches all. */
    void (*share)(void *user, void *bytes, size_t size);
    void *user;
} sk_ranks;

/* One per Lua state. Worker threads only read it, through sk_interrupted. */
typedef struct {
    char message[SK_MESSAGE_SIZE]; /* the text of the last failure */
    atomic_bool interrupt;         /* may be raised from a signal handler or another thread */
    int threads;
    bool quiet;   /* no warnings and no progress */
    bool verbose; /* calls print their history as they go */
    size_t memory_limit;
    /* As lua_Alloc: frees when new_size is 0, and returns NULL on failure. */
    void *(*allocate)(void *user, void *block, size_t old_size, size_t new_size);
    void *allocate_user;
    /* Optional. Called often, on the calling thread, with the fraction done: 0 first and 1 last, also when
     * the run fails. */
    void (*progress)(void *user, double fraction);
    void *progress_user;
    sk_ranks ranks;
} sk_context;

/* Sets the defaults: one rank, OpenMP's thread count, malloc, and the memory that the process may use. */
void sk_context_init(sk_context *cx);

/* Stores a printf-style message. */
void sk_set_message(sk_context *cx, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Stores a printf-style message and is `status`. A macro, so that analysers see the value. */
#define sk_fail(cx, status, ...) (sk_set_message(cx, __VA_ARGS__), (status))

/* Whether an interrupt is waiting. Safe on any thread. */
static inline bool sk_interrupted(const sk_context *cx) {
    return atomic_load_explicit(&cx->interrupt, memory_order_relaxed);
}

/* Fails with SK_INTERRUPTED if an interrupt is waiting. The flag stays up until the error is raised. */
sk_status sk_poll(sk_context *cx);

/* Fails with SK_NO_MEMORY, stating the bytes that `what` needs, if they exceed the memory limit. */
sk_status sk_check_bytes(sk_context *cx, double bytes, const char *what);

/* Returns from the calling function unless `call` gives SK_OK. */
#define SK_TRY(call)                                                                                         \
    do {                                                                                                     \
        sk_status sk_try_status = (call);                                                                    \
        if (sk_try_status != SK_OK)                                                                          \
            return sk_try_status;                                                                            \
    } while (0)

#endif
