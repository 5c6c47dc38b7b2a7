/* Lagged correlations of a program's observables, summed as the paths run. No path is stored. */
#ifndef SK_LEARNED_CORRELATE_H
#define SK_LEARNED_CORRELATE_H

#include "ensemble/ensemble.h"

/* The observables are `groups` lists of n functions f, and each list is correlated with itself. For each
 * offset s, the sum over the paths, and over their samples k from s on, is of the n x (sides n) matrix
 *
 *     f(k - s) [ f(k), f(k + 1) - f(k), f'(k + 1) - f(k) ]^T.
 *
 * The third side is there only in an antithetic run. A path then has a twin, which starts anew from it at
 * every sample, and reaches f' under the opposite noise. With `has_changes`, each list has n further
 * observables, which at sample k take the place of f(k + 1) - f(k). */
typedef struct {
    size_t groups, batches;
    const size_t *offsets; /* rising */
    size_t offset_count;
    bool has_changes;
    double *sums;  /* groups x batches x (offsets n) x (sides n); comes zeroed */
    double steps;  /* receives how often the step ran, over all paths and twins */
    double work;   /* receives the cost of those steps, in instructions of one path */
    double survey; /* and that of the observables and the sums */
} sk_correlations;

static inline size_t sk_correlation_sides(const sk_ensemble *e) {
    return e->antithetic ? 3 : 2;
}

/* Here `paths`, a multiple of SK_LANES, counts all paths and twins; they start from the points in turn. Fails
 * as the functions of ensemble.h do. */
sk_status sk_correlate(sk_arena *arena, const sk_ensemble *e, sk_correlations *c);

#endif
