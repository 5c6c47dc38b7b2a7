/* The matrices X and Y, a snapshot a column, as windows on the samples. Windows may overlap, so a delay
 * matrix takes no more memory than its series. */
#ifndef SK_SPECTRAL_COLUMNS_H
#define SK_SPECTRAL_COLUMNS_H

#include "core/array.h"
#include "core/context.h"

/* Column j of X is the `length` entries of x from s * stride, where s is starts[j], or j without `starts`.
 * Column j of Y lies `offset` entries further on in y, which is of the type of x and may be x. */
typedef struct {
    const sk_array *x, *y;
    size_t length, count, stride, offset;
    const double *starts;
} sk_columns;

/* The first double of column j of X, or of Y. */
static inline const double *sk_column(const sk_columns *c, bool of_y, size_t j) {
    size_t first = (c->starts ? (size_t)c->starts[j] : j) * c->stride;
    return (of_y ? c->y : c->x)->data + (first + (of_y ? c->offset : 0)) * sk_array_width(c->x);
}

/* Whether each column of Y but the last is the next column of X. */
bool sk_columns_are_sequence(const sk_columns *c);

/* If Y starts as X does some columns later, as for pairs cut from one record, that number; otherwise 0. */
size_t sk_columns_lag(const sk_columns *c);

/* A weight for each column, which brings it to norm 1 if `scale`; a zero column gets 0. Otherwise all get one
 * power of two, which brings the largest near norm 1. */
sk_status sk_column_weights(sk_context *cx, const sk_columns *c, bool scale, double *weights);

/* Fills the rows of `out` with the columns of X or Y from `first` on, times their weights unless NULL. */
void sk_columns_gather(const sk_columns *c, bool of_y, const double *weights, size_t first,
                       const sk_array *out);

/* Writes to `starts` the positions s at which the rows s to s + span - 1 of the matrix `samples` are usable,
 * and the rows from s + lag likewise; returns their count. A row is usable if it is finite. */
size_t sk_usable_windows(const sk_array *samples, size_t span, size_t lag, double *starts);

/* Replaces, down each column of the matrix `samples`, runs of entries that are not finite by the straight
 * line between their neighbours. Runs at either end have one neighbour, and stay. */
void sk_interpolate_gaps(const sk_array *samples);

#endif
