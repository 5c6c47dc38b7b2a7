/* Complex values in a graph, as pairs of real nodes. */
#ifndef SK_KERNEL_PAIR_H
#define SK_KERNEL_PAIR_H

#include "kernel/graph.h"

typedef struct {
    int re, im;
} sk_pair;

/* op(a, b) as sk_apply_complex defines it, for an operation that takes complex operands. */
sk_pair sk_pair_apply(sk_graph *g, sk_operation op, sk_pair a, sk_pair b);

/* As sk_graph_apply, but an even power of a complex number's modulus becomes a polynomial in its parts. */
int sk_pair_apply_real(sk_graph *g, sk_operation op, int a, int b);

#endif
