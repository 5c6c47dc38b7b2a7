/* What the host needs from MPI. It lives in a module of its own, which only a run under mpirun loads. */
#ifndef SK_HOST_TRANSPORT_H
#define SK_HOST_TRANSPORT_H

#include <stdbool.h>
#include <stddef.h>

typedef struct sk_transport {
    int rank, size;
    int threads; /* the smallest share of its machine's processors that any rank has */

    /* Replaces the bytes by their bitwise OR over all ranks, which must all be about to call it. */
    void (*share)(void *bytes, size_t size);

    /* The same for a few bytes, sleeping while other ranks are busy. After `patience` seconds it returns
     * false; the bytes must then stay in place, and the job be aborted. */
    bool (*await)(void *bytes, int size, double patience);

    /* Tells the higher ranks that this one is about to abort the job. True if a lower one says the same. */
    bool (*yield_to_lower_rank)(void);

    void (*finalize)(void);
    void (*abort)(int status);
} sk_transport;

/* The module's one symbol: starts MPI and fills `transport`. */
void skoop_mpi_start(sk_transport *transport);

#endif
