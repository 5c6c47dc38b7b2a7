/* If the fast SVD driver does not converge, the slower one gives the answer. This file's driver takes the
 * place of LAPACKE's, ruins the matrix as a failed run would, and reports failure. */
#include <lapacke.h>
#include <math.h>

#include "spectral/factor.h"

static int failures;

lapack_int LAPACKE_dgesdd_work(int matrix_layout, char jobz, lapack_int m, lapack_int n, double *a,
                               lapack_int lda, double *s, double *u, lapack_int ldu, double *vt,
                               lapack_int ldvt, double *work, lapack_int lwork, lapack_int *iwork) {
    (void)matrix_layout, (void)jobz, (void)m, (void)n, (void)lda, (void)s, (void)u, (void)ldu, (void)vt,
        (void)ldvt, (void)iwork;
    work[0] = 1;
    if (lwork == -1)
        return 0;
    a[0] = NAN;
    failures++;
    return 1;
}

int main(void) {
    sk_context cx;
    sk_context_init(&cx);
    sk_arena arena = sk_arena_open(&cx);
    double a[6] = {3, 0, 0, -4, 0, 0}, u[6], s[2], vh[4], error = 0;
    sk_status status = sk_svd(&arena, &(sk_array){2, {3, 2}, false, a}, &(sk_array){2, {3, 2}, false, u}, s,
                              &(sk_array){2, {2, 2}, false, vh});
    sk_arena_close(&arena);
    if (status != SK_OK || failures != 1)
        return 1;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 2; j++)
            error += fabs(u[2 * i] * s[0] * vh[j] + u[2 * i + 1] * s[1] * vh[2 + j] - a[2 * i + j]);
    return error + fabs(s[0] - 4) + fabs(s[1] - 3) < 1e-14 ? 0 : 1;
}
