/* A sparse lower triangle as dense panels of adjacent columns, which a solve streams through. An eigenvalue
 * search is mostly solves. */
#ifndef SK_GRID_PANELS_H
#define SK_GRID_PANELS_H

#include <stdbool.h>

#include "grid/stack.h"

/* It starts zeroed, and grows from its first column on. */
typedef struct {
    int columns;
    sk_stack panels, values, rows;
} sk_panels;

/* The next columns of a triangle, from their diagonal down. Entry (i, j) is at i * row_step + j *
 * column_step. */
typedef struct {
    const double *entries;
    size_t row_step, column_step;
    int width, length;
    const int *names; /* of its `length` rows */
    bool is_unit;     /* whether the diagonal is 1, whatever is stored there */
} sk_panel_source;

/* These two return false if memory runs out. Room for the expected entries saves moving them later. */
bool sk_panels_reserve(sk_panels *p, double entries);
bool sk_panels_add(sk_panels *p, const sk_panel_source *source);

/* Replaces the name of each row by its place. Call it once, when all panels are there. */
void sk_panels_finish(sk_panels *p, const int *places);

void sk_panels_free(sk_panels *p);

/* x = the inverse of the triangle times x. `scratch` is as long. */
void sk_panels_solve(const sk_panels *p, double *x, double *scratch);

/* The same for its transpose. */
void sk_panels_solve_transposed(const sk_panels *p, double *x, double *scratch);

#endif
