/* The leading invariant subspace of a real operator, by Arnoldi's method with Krylov-Schur restarts
 * (Stewart, 2001). It keeps no state outside its workspace, so searches may run side by side. */
#ifndef SK_GRID_KRYLOV_H
#define SK_GRID_KRYLOV_H

#include <complex.h>

#include "core/arena.h"

typedef struct {
    size_t size;
    void (*apply)(void *user, const double *x, double *y); /* y = the operator times x */
    double (*merit)(void *user, double complex value);     /* eigenvalues of greater merit lead */
    void *user;
    const double *envelope; /* the size of each entry of a random start */
    const double *start;    /* NULL, or the first start */
    size_t wanted;          /* at most `size`; it grows, up to `most`, to keep conjugates and ties together */
    size_t most;
    double least_merit; /* the search goes on while a leading value has less */
    double tie;         /* merits closer than this are tied */
    double tolerance;   /* of each residual, relative to its eigenvalue */
    size_t steps;       /* the most applications of the operator */
    /* One start vector holds one direction of a multiple eigenvalue. A thorough search starts afresh beside
     * what it has found, until that brings nothing new. */
    bool is_thorough;
} sk_krylov_problem;

typedef struct {
    sk_krylov_problem problem;
    double *basis; /* the result: `found` orthonormal rows of `size` */
    size_t found, steps;
    bool is_settled; /* whether the tolerance was met */
    struct sk_krylov_work *work;
} sk_krylov;

/* Takes the workspace. On the context's thread only. */
sk_status sk_krylov_prepare(sk_arena *arena, const sk_krylov_problem *problem, sk_krylov *search);

/* Searches, on any thread. It ends unsettled on an interrupt, or if the operator gives no finite values. */
void sk_krylov_run(const sk_context *cx, sk_krylov *search);

#endif
