/* A sparse lower triangle as dense panels of adjacent columns, which a solve streams through about five times
 * as fast as UMFPACK's own does. An eigenvalue search is mostly solves. */
#ifndef SK_GRID_PANELS_H
#define SK_GRID_PANELS_H

#include <stdbool.h>
#include <stddef.h>

/* A lower triangle by rows. The columns of each rise, and so end with its diagonal entry. */
typedef struct {
    int size;
    int *starts, *columns;
    double *values;
} sk_triangle;

/* One block of memory without pointers, so that it can be copied. */
typedef struct sk_panels sk_panels;

/* NULL if memory runs out; otherwise the caller frees it. */
sk_panels *sk_panels_make(const sk_triangle *t);

size_t sk_panels_bytes(const sk_panels *p);

/* x = the inverse of the triangle times x. `scratch` is as long. */
void sk_panels_solve(const sk_panels *p, double *x, double *scratch);

/* The same for its transpose. */
void sk_panels_solve_transposed(const sk_panels *p, double *x, double *scratch);

#endif
