/* A sparse generator: its products, and its matrix. */
#ifndef SK_GRID_GENERATOR_H
#define SK_GRID_GENERATOR_H

#include "core/arena.h"
#include "grid/factors.h"

/* (L v)[i] = the sum over the entries (i, j, a) of a (v[j] - v[i]), less loss[i] v[i]. Entries come in any
 * order and may repeat. In this form a constant gives exactly 0, which keeps slow rates out of the rounding
 * of fast ones. */
typedef struct {
    size_t size, count;
    const double *entries; /* count x 3; i and j count from 0, and are below `size` */
    const double *loss;
} sk_generator;

/* out = L v; `out` comes zeroed. */
void sk_generator_apply(const sk_generator *g, const double *v, double *out);

/* out = L' v; `out` and `carries`, which is as long, come zeroed. The sums are compensated, so that what
 * leaves one state arrives at another to far below rounding. */
void sk_generator_apply_transposed(const sk_generator *g, const double *v, double *out, double *carries);

/* Room for the matrix of a generator. */
sk_status sk_generator_make_room(sk_arena *arena, const sk_generator *g, sk_triplets *out);

/* out = L / unit + shift mass, where a `mass` of NULL is the identity. On any thread. */
void sk_generator_matrix(const sk_generator *g, double unit, double shift, const double *mass,
                         const sk_triplets *out);

/* The factors of -L, which are NULL if it is singular. The caller frees them, also after a failure. */
sk_status sk_generator_factor(sk_context *cx, const sk_generator *g, sk_factors **factors);

#endif
