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

#endif
