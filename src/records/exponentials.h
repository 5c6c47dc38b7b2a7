/* A record as a polynomial plus a sum of c exp(rate t), where each trajectory and channel has its own c. Of a
 * real record, the model is the real part of that sum. */
#ifndef SK_RECORDS_EXPONENTIALS_H
#define SK_RECORDS_EXPONENTIALS_H

#include "records/record.h"

/* Rows of the Fourier transform of `length` samples, padded to `size`, and divided by the root of that. The
 * row at the time t is the bin first + t. */
typedef struct {
    double first, size, length;
} sk_window;

enum { SK_WINDOW_DEGREE = 4 };

/* The functions are (t / span)^0 to (t / span)^degree, and then one for each rate, of which a growing one is
 * divided by its size at the time `span`.
 * If the record is a window, the functions of the rates are their transforms. What lies outside a window
 * leaks into it smoothly from the two ends of the samples, so the first four functions are a line for each
 * end; at the degree 4, the transform of a constant follows. */
typedef struct {
    size_t degree, count;
    const double complex *rates;
    const double *reflections; /* the colour of the noise */
    size_t order;
    sk_window window; /* its length is 0 if the record holds samples */
} sk_exponentials;

static inline size_t sk_exponentials_functions(const sk_exponentials *e) {
    return e->degree + 1 + e->count;
}

/* The arrays are the caller's, and start as zero. The parameters are each rate's real, then imaginary part.
 */
typedef struct {
    double squares;               /* of the weighted and whitened residual */
    double complex *coefficients; /* trajectories x functions x channels */
    double *losses;               /* for each function, the rise of `squares` if it were left out */
    double *normal, *gradient;    /* the Gauss-Newton step solves normal * step = gradient */
} sk_projection;

/* One step of variable projection, with Kaufman's Jacobian. It streams the record through a QR factorisation,
 * so its memory does not grow with the length. */
sk_status sk_exponentials_project(sk_arena *arena, const sk_record *r, const sk_exponentials *e,
                                  sk_projection *out);

/* The record less the model with these coefficients; `out` is of the shape and type of the record. */
sk_status sk_exponentials_subtract(sk_arena *arena, const sk_record *r, const sk_exponentials *e,
                                   const double complex *coefficients, const sk_array *out);

#endif
