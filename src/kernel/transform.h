/* Graphs from graphs: substitution and exact derivatives. Both replace each of `count` nodes in `roots` by
 * its image, take a node for each of the first `inputs` slots, and fail on a draw or an external call. */
#ifndef SK_KERNEL_TRANSFORM_H
#define SK_KERNEL_TRANSFORM_H

#include "kernel/graph.h"

/* Copies expressions of `from` into `g`, with arguments[slot] in place of each input. */
sk_status sk_graph_substitute(sk_graph *g, const sk_graph *from, const int *arguments, size_t inputs,
                              int *roots, size_t count);

/* The derivative when each input moves at the rate directions[slot]. At a kink or a jump it is that of the
 * side that the value is taken from. */
sk_status sk_graph_differentiate(sk_graph *g, const int *directions, size_t inputs, int *roots, size_t count);

/* For a node that is 1 or 0: an expression that is above 0 where it is 1 and below 0 where it is 0. It is
 * made of the differences in the comparisons, so it passes through 0 on the edge; what has no such edge gives
 * 1 or -1. */
sk_status sk_graph_margin(sk_graph *g, int *node);

#endif
