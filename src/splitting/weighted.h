/* Weighted ensembles (Huber and Kim, 1996). A run is a fixed number of walkers whose weights have the sum 1.
 * In each cycle they all move, those in a sink are taken out, and the rest are resampled within bins, so that
 * rare bins are as well filled as common ones while every weighted mean keeps its expectation. */
#ifndef SK_SPLITTING_WEIGHTED_H
#define SK_SPLITTING_WEIGHTED_H

#include "core/arena.h"
#include "ensemble/ensemble.h"

/* Arrivals that are remembered for each run and sink. */
enum { SK_WITNESSES = 4 };

/* The ensemble's points are the walkers, run after run; its one step is a cycle, and its `paths` are the
 * number of cycles. Its observables are the state; the sink that holds it, from 1, or 0; and the row and the
 * column of its bin, from 0, which are cut to the bins that there are. Rows lead towards a sink. */
typedef struct {
    size_t runs, walkers; /* of one run: a multiple of SK_LANES, and no fewer than the bins */
    size_t sinks, rows, columns;
    double negligible;     /* a bin that usually weighs less than this gets few walkers */
    const double *weights; /* runs x walkers */

    /* The results, which come zeroed. */
    double *new_points, *new_weights;
    double
        *flux; /* runs x sinks: the weight that arrived. The survivors are scaled back to 1 in each cycle */
    double *witnesses; /* runs x sinks x SK_WITNESSES x dim: arrivals, drawn independently by their weights */
} sk_weighted;

/* A run's draws depend on its number and the cycle's alone, so threads and ranks change no bit. A walker
 * whose state or observables stop being finite is SK_NUMERIC or SK_UNDEFINED. */
sk_status sk_weighted_run(sk_arena *arena, const sk_ensemble *e, const sk_weighted *w);

#endif
