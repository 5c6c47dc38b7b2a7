#include "spectral/factor.h"

#include <lapacke.h>
#include <math.h>
#include <string.h>

/* Takes the workspace that a query asked for, with room for either type. */
static sk_status take_work(sk_arena *arena, double wanted, void **work, int *length) {
    SK_TRY(sk_blas_check_length(arena->cx, wanted));
    *length = wanted < 1 ? 1 : (int)wanted;
    *work = sk_arena_take(arena, (size_t)*length, sizeof(double complex));
    return arena->status;
}

/* LAPACK reads a row-major matrix as its transpose, whose factors are those wanted, exchanged. */
typedef struct {
    bool is_complex;
    char job;
    int m, n, k;
    void *a, *u, *vt;
    double *s, *reals;
    int *integers;
} svd_call;

static int divide_and_conquer(const svd_call *c, void *work, int length) {
    if (c->is_complex)
        return LAPACKE_zgesdd_work(LAPACK_COL_MAJOR, c->job, c->m, c->n, c->a, c->m, c->s, c->u, c->m, c->vt,
                                   c->k, work, length, c->reals, c->integers);
    return LAPACKE_dgesdd_work(LAPACK_COL_MAJOR, c->job, c->m, c->n, c->a, c->m, c->s, c->u, c->m, c->vt,
                               c->k, work, length, c->integers);
}

static int qr_iteration(const svd_call *c, void *work, int length) {
    if (c->is_complex)
        return LAPACKE_zgesvd_work(LAPACK_COL_MAJOR, c->job, c->job, c->m, c->n, c->a, c->m, c->s, c->u, c->m,
                                   c->vt, c->k, work, length, c->reals);
    return LAPACKE_dgesvd_work(LAPACK_COL_MAJOR, c->job, c->job, c->m, c->n, c->a, c->m, c->s, c->u, c->m,
                               c->vt, c->k, work, length);
}

sk_status sk_svd(sk_arena *arena, const sk_array *a, const sk_array *u, double *s, const sk_array *vh) {
    static int (*const drivers[])(const svd_call *, void *, int) = {divide_and_conquer, qr_iteration};
    size_t m = a->shape[1], n = a->shape[0], k = m < n ? m : n, bytes = sk_array_width(a) * sizeof(double);
    /* zgesdd documents this length of its real workspace; it also bounds what the others index. */
    double reals = (double)k * fmax(5 * (double)k + 7, 2 * (double)(m + n) + 1);
    SK_TRY(sk_blas_check_length(arena->cx, reals));
    svd_call call = {a->is_complex, u ? 'S' : 'N', (int)m, (int)n, (int)k, .s = s};
    /* Given a row of a matrix, OpenBLAS's zgemv reads one entry too many, which lies in the next column. So
     * all whose rows LAPACK reflects have room for one more. */
    call.a = sk_arena_take(arena, m * (n + 1), bytes);
    call.u = u ? vh->data : NULL;
    call.vt = u ? sk_arena_take(arena, k * (n + 1), bytes) : NULL;
    call.reals = sk_arena_take(arena, !a->is_complex ? 0 : u ? (size_t)reals : 7 * k, sizeof(double));
    call.integers = sk_arena_take(arena, 8 * k, sizeof(int));
    SK_TRY(arena->status);
    int info = 1;
    for (size_t i = 0; i < sizeof drivers / sizeof *drivers && info > 0; i++) {
        double complex wanted = 0;
        void *work;
        int length;
        memcpy(call.a, a->data, m * n * bytes);
        SK_TRY(sk_lapack_status(arena->cx, drivers[i](&call, &wanted, -1), "SVD"));
        SK_TRY(take_work(arena, creal(wanted) + (double)(m + n), &work, &length));
        info = drivers[i](&call, work, length - (int)(m + n));
    }
    SK_TRY(sk_lapack_status(arena->cx, info, "SVD"));
    if (u)
        memcpy(u->data, call.vt, k * n * bytes);
    return sk_poll(arena->cx);
}

/* `parts` holds the real, then the imaginary parts of a real matrix's eigenvalues, or is zgeev's workspace.
 */
static int call_geev(bool is_complex, int n, void *a, void *values, double *parts, void *vectors, void *work,
                     int length) {
    if (is_complex)
        return LAPACKE_zgeev_work(LAPACK_COL_MAJOR, 'N', 'V', n, a, n, values, NULL, 1, vectors, n, work,
                                  length, parts);
    return LAPACKE_dgeev_work(LAPACK_COL_MAJOR, 'N', 'V', n, a, n, parts, parts + n, NULL, 1, vectors, n,
                              work, length);
}

/* dgeev stores the vectors of a conjugate pair as two columns: the real and the imaginary part of the first.
 */
static void unpack_real(size_t n, const double *parts, const double *columns, const sk_array *values,
                        const sk_array *vectors) {
    for (size_t j = 0; j < n; j++) {
        double im = parts[n + j];
        const double *column = columns + (im < 0 ? j - 1 : j) * n;
        sk_array_set(values, j, sk_complex(parts[j], im));
        for (size_t i = 0; i < n; i++)
            sk_array_set(vectors, i * n + j,
                         sk_complex(column[i], im == 0 ? 0 : copysign(1, im) * column[n + i]));
    }
}

sk_status sk_eig(sk_arena *arena, const sk_array *a, const sk_array *values, const sk_array *vectors) {
    size_t n = a->shape[0];
    SK_TRY(sk_blas_check_length(arena->cx, (double)n * (double)n));
    double *copy = sk_by_columns(arena, a, a->is_complex),
           *parts = sk_arena_take(arena, 2 * n, sizeof *parts);
    sk_array columns = *a;
    columns.data = sk_arena_take(arena, n * n, sk_array_width(a) * sizeof(double));
    SK_TRY(arena->status);
    double complex wanted = 0;
    void *work;
    int length, info = call_geev(a->is_complex, (int)n, copy, values->data, parts, columns.data, &wanted, -1);
    SK_TRY(sk_lapack_status(arena->cx, info, "eigenvalue iteration"));
    SK_TRY(take_work(arena, creal(wanted), &work, &length));
    info = call_geev(a->is_complex, (int)n, copy, values->data, parts, columns.data, work, length);
    SK_TRY(sk_lapack_status(arena->cx, info, "eigenvalue iteration"));
    if (a->is_complex)
        sk_array_permute(&columns, (const int[]){1, 0}, vectors);
    else
        unpack_real(n, parts, columns.data, values, vectors);
    return sk_poll(arena->cx);
}

sk_status sk_solve(sk_arena *arena, const sk_array *a, const sk_array *b, const sk_array *x, double *rcond) {
    size_t n = a->shape[0], k = b->shape[1], bytes = sk_array_width(x) * sizeof(double);
    SK_TRY(sk_blas_check_length(arena->cx, (double)n * (double)(n > k ? n : k)));
    void *matrix = sk_by_columns(arena, a, x->is_complex), *sides = sk_by_columns(arena, b, x->is_complex);
    void *factors = sk_arena_take(arena, n * n, bytes), *work = sk_arena_take(arena, 4 * n, bytes);
    double *scales = sk_arena_take(arena, 4 * n, sizeof *scales);
    int *pivots = sk_arena_take(arena, 2 * n, sizeof *pivots);
    SK_TRY(arena->status);
    /* With no right-hand sides, the expert driver equilibrates, factors and estimates the condition. Its
     * iterative refinement, a side at a time, would dominate the cost of an inverse. */
    char scaled = 'N';
    double unused;
    double *rows = scales, *cols = scales + n;
    int order = (int)n;
    int info = x->is_complex
                   ? LAPACKE_zgesvx_work(LAPACK_COL_MAJOR, 'E', 'N', order, 0, matrix, order, factors, order,
                                         pivots, &scaled, rows, cols, sides, order, sides, order, rcond,
                                         &unused, &unused, work, scales + 2 * n)
                   : LAPACKE_dgesvx_work(LAPACK_COL_MAJOR, 'E', 'N', order, 0, matrix, order, factors, order,
                                         pivots, &scaled, rows, cols, sides, order, sides, order, rcond,
                                         &unused, &unused, work, pivots + n);
    SK_TRY(sk_lapack_status(arena->cx, info < 0 ? info : 0, "linear solver"));
    if (!(*rcond > 0)) {
        *rcond = 0;
        return SK_OK;
    }
    sk_array columns = {2, {k, n}, x->is_complex, sides};
    for (size_t i = 0; i < k * n && (scaled == 'R' || scaled == 'B'); i++)
        sk_array_set(&columns, i, sk_array_get(&columns, i) * rows[i % n]);
    info =
        x->is_complex
            ? LAPACKE_zgetrs_work(LAPACK_COL_MAJOR, 'N', order, (int)k, factors, order, pivots, sides, order)
            : LAPACKE_dgetrs_work(LAPACK_COL_MAJOR, 'N', order, (int)k, factors, order, pivots, sides, order);
    SK_TRY(sk_lapack_status(arena->cx, info, "linear solver"));
    for (size_t i = 0; i < k * n && (scaled == 'C' || scaled == 'B'); i++)
        sk_array_set(&columns, i, sk_array_get(&columns, i) * cols[i % n]);
    sk_array_permute(&columns, (const int[]){1, 0}, x);
    return sk_poll(arena->cx);
}
