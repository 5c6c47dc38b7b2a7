/* The leading invariant subspaces of sparse generators. */
#ifndef SK_GRID_SPARSE_H
#define SK_GRID_SPARSE_H

#include "grid/generator.h"

/* The problem L v = rate mass v. */
typedef struct {
    sk_generator generator;
    const double *mass;   /* 1, or 0 where the row is a condition on v */
    const double *source; /* not negative, and positive at states that are typical */
    const double *core;   /* 1 where a mode may live however low the density is, as on a barrier; else 0 */
    /* If positive, the rightmost rates are found by inverting L - shift, which should be of their size. With
     * 0, I + L is the matrix of a map, and its largest eigenvalues are found. */
    double shift;
    double band;         /* rates of a larger imaginary part (for a map, angle) are passed over */
    size_t wanted, most; /* these four are as in sk_krylov_problem */
    double tolerance;
    bool is_thorough;
    const double *guesses; /* NULL, or a row each that lies near the right and the left subspace */
    double *vectors[2];    /* receive the right and the left subspace: room for `most` rows each */
    double *scales;        /* receives the weight of each state in the norm of the search */
    struct {
        size_t found[2]; /* the rows of each; none if the matrix is singular or not finite */
        size_t steps;    /* products or solves, in all */
        double fill;     /* entries of the factors */
        size_t is_settled;
    } outcome; /* comes zeroed, as do the vectors */
} sk_sparse_job;

/* Does the jobs, on the context's threads. Several jobs are dealt out among the ranks, which must then all
 * call this. No result depends on the threads, the ranks or the other jobs. */
sk_status sk_sparse_solve(sk_context *cx, sk_sparse_job *jobs, size_t count);

#endif
