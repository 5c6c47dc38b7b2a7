/* The order in which the unknowns of a sparse matrix are eliminated. */
#ifndef SK_GRID_ORDERING_H
#define SK_GRID_ORDERING_H

#include "core/context.h"

/* A square matrix as its entries, in any order. Those that repeat are added. */
typedef struct {
    int size, count;
    int *rows, *columns;
    double *values;
} sk_triplets;

/* Gives each unknown its place, from 0, in an order that keeps the factors of A + A' sparse, and in which
 * each subtree of the elimination tree is a run that ends with its root. `fill` receives about the number of
 * entries of one factor. On any thread; it fails only with SK_NO_MEMORY or SK_INTERRUPTED, without a message.
 */
sk_status sk_order_unknowns(const sk_context *cx, const sk_triplets *a, int *places, double *fill);

#endif
