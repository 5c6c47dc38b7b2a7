/* Sparse LU factors. UMFPACK finds them, and they are kept as panels. */
#ifndef SK_GRID_FACTORS_H
#define SK_GRID_FACTORS_H

#include "core/arena.h"

/* A square matrix by columns. */
typedef struct {
    int size;
    int *starts, *rows;
    double *values;
} sk_columns_matrix;

typedef struct sk_umfpack sk_umfpack;
typedef struct sk_factors sk_factors;

/* This is for the context's thread, and the others are for any. */
sk_status sk_umfpack_load(sk_arena *arena, const sk_umfpack **library);

/* Sorts `count` entries into `out`, which has room for as many, and adds those that repeat. */
sk_status sk_gather_columns(const sk_umfpack *library, int count, const int *rows, const int *columns,
                            const double *values, const sk_columns_matrix *out);

/* Gives SK_NUMERIC for a singular matrix, SK_NO_MEMORY or SK_INTERRUPTED, without a message; *factors is then
 * NULL. Their memory is UMFPACK's kind, and no arena's: free them with sk_factors_free, which takes NULL too.
 */
sk_status sk_factors_find(const sk_context *cx, const sk_umfpack *library, const sk_columns_matrix *a,
                          sk_factors **factors);
void sk_factors_free(sk_factors *factors);

/* The entries of both factors. */
double sk_factors_fill(const sk_factors *factors);

/* x = the inverse of the matrix, or of its transpose, times b. `scratch` is as long as these. */
void sk_factors_solve(const sk_factors *factors, bool is_transposed, const double *b, double *x,
                      double *scratch);

#endif
