/* Factorisations of dense matrices, real or complex, by LAPACK. No input is changed or may be empty; results
 * go to arrays of the caller, and scratch memory comes from the arena. Entries must be finite. */
#ifndef SK_SPECTRAL_FACTOR_H
#define SK_SPECTRAL_FACTOR_H

#include "spectral/blas.h"

/* a = u diag(s) vh, for a of m x n and k = min(m, n): s has k falling values, u is m x k and vh is k x n, of
 * the type of `a`. With u and vh NULL, only s is found. */
sk_status sk_svd(sk_arena *arena, const sk_array *a, const sk_array *u, double *s, const sk_array *vh);

/* The n eigenvalues of `a` and its unit right eigenvectors, one a column; both are complex. For a real
 * matrix, conjugates are exact and adjacent, with the positive imaginary part first. */
sk_status sk_eig(sk_arena *arena, const sk_array *a, const sk_array *values, const sk_array *vectors);

/* Solves a x = b, with a of n x n; x is of the shape of b, and complex if either is. `rcond` receives the
 * reciprocal condition number of `a` after its rows and columns are equilibrated; at 0, x is not set. */
sk_status sk_solve(sk_arena *arena, const sk_array *a, const sk_array *b, const sk_array *x, double *rcond);

#endif
