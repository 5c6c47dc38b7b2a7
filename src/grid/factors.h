/* Sparse LU factors. All of this is for any thread. */
#ifndef SK_GRID_FACTORS_H
#define SK_GRID_FACTORS_H

#include "grid/ordering.h"

typedef struct sk_factors sk_factors;

/* Gives SK_NUMERIC for a matrix that is singular or not finite, SK_NO_MEMORY or SK_INTERRUPTED, without a
 * message; *factors is then NULL. Their memory is no arena's: free them with sk_factors_free, which takes
 * NULL too. */
sk_status sk_factors_find(const sk_context *cx, const sk_triplets *a, sk_factors **factors);
void sk_factors_free(sk_factors *factors);

/* The entries of both factors. */
double sk_factors_fill(const sk_factors *factors);

/* x = the inverse of the matrix, or of its transpose, times b. `scratch` is as long as these. */
void sk_factors_solve(const sk_factors *factors, bool is_transposed, const double *b, double *x,
                      double *scratch);

#endif
