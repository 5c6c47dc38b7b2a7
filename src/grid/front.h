/* Gaussian elimination in a frontal matrix: the dense part of a sparse one that some pivots touch. */
#ifndef SK_GRID_FRONT_H
#define SK_GRID_FRONT_H

#include "core/context.h"
#include "grid/panels.h"

typedef struct {
    int size;
    int summed;          /* the first rows and columns lack no contribution, and so may give pivots */
    int done;            /* the pivots so far, which come first; it starts at 0 */
    int *rows, *columns; /* their names */
    double *entries;     /* by columns, and then room for one column more */
} sk_front;

/* Takes as many pivots as are safe, and adds their columns to L and their rows to the transpose of U. What is
 * left from `done` on is the Schur complement. On any thread; it fails only with SK_NO_MEMORY or
 * SK_INTERRUPTED, without a message. */
sk_status sk_front_eliminate(const sk_context *cx, sk_front *f, sk_panels *lower, sk_panels *upper);

#endif
