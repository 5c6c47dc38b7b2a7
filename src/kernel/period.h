/* Proves that expressions of one variable repeat, from their form alone. */
#ifndef SK_KERNEL_PERIOD_H
#define SK_KERNEL_PERIOD_H

#include "kernel/graph.h"

/* A common period of the nodes as functions of the first input, from 0 on, to within a few rounding units.
 * It is infinite if their form shows none, and 0 if they are constant. Scratch memory is from the arena. */
sk_status sk_graph_period(sk_arena *arena, const sk_graph *g, const int *values, size_t count,
                          double *period);

#endif
