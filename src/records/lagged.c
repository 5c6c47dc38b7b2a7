#include "records/lagged.h"

#include <lapacke.h>
#include <math.h>

#include "spectral/blas.h"
#include "spectral/cblas.h"

/* The samples that stay in the cache while every lag passes over them. */
enum { STRETCH = 2048 };

size_t sk_record_windows(const sk_record *r, size_t span, double *starts) {
    size_t count = 0;
    for (size_t i = 0, end; i < r->rows; i = end) {
        end = sk_record_run_end(r, i);
        size_t own = end - i >= span ? end - i - span + 1 : 0;
        for (size_t k = 0; starts && k < own; k++)
            starts[count + k] = (double)(i + k);
        count += own;
    }
    return count;
}

/* out += factor a^H b, where a is count x m and b is count x n; rows of `out` are `stride` entries apart. */
static void add_product(bool is_complex, size_t count, size_t m, size_t n, double factor, const double *a,
                        const double *b, double *out, size_t stride) {
    const double scale[2] = {factor, 0}, one[2] = {1, 0};
    if (is_complex)
        cblas_zgemm(CblasRowMajor, CblasConjTrans, CblasNoTrans, (int)m, (int)n, (int)count, scale, a, (int)m,
                    b, (int)n, one, out, (int)stride);
    else if (m == 1 && n == 1)
        *out += factor * cblas_ddot((int)count, a, 1, b, 1);
    else
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, (int)m, (int)n, (int)count, factor, a, (int)m, b,
                    (int)n, 1, out, (int)stride);
}

/* Adds `count` successive windows. Only the first sample's rows of `gram`, and its part of `sums`, get their
 * totals; the rest get their differences from the place one sample earlier. */
static void add_stretch(const sk_record *r, size_t span, size_t first, size_t count, double *gram,
                        double *sums) {
    bool is_complex = r->y->is_complex;
    size_t p = r->channels, width = sk_record_width(r), n = span * p;
    const double *head = r->y->data + first * width, *tail = head + count * width;
    for (size_t done = 0; done < count; done += STRETCH) {
        size_t length = count - done < STRETCH ? count - done : STRETCH;
        const double *y = head + done * width;
        for (size_t lag = 0; lag < span; lag++)
            add_product(is_complex, length, p, p, 1, y, y + lag * width, gram + lag * width, n);
        for (size_t i = 0; i < length; i++)
            for (size_t j = 0; j < width; j++)
                sums[j] += y[i * width + j];
    }
    if (span == 1)
        return;
    double *inner = gram + (n + 1) * width;
    add_product(is_complex, 1, n - p, n - p, 1, tail, tail, inner, n);
    add_product(is_complex, 1, n - p, n - p, -1, head, head, inner, n);
    for (size_t j = 0; j < (span - 1) * width; j++)
        sums[width + j] += tail[j] - head[j];
}

sk_status sk_record_gram(sk_arena *arena, const sk_record *r, size_t span, size_t first, size_t end,
                         const sk_array *gram, const sk_array *sums, size_t *count) {
    size_t p = r->channels, n = span * p;
    SK_TRY(sk_blas_check_length(arena->cx, (double)n * (double)n));
    *count = 0;
    for (size_t i = first, stop; i < end; i = stop) {
        SK_TRY(sk_poll(arena->cx));
        for (stop = i + 1; stop < r->rows && stop + 1 < end + span && sk_record_continues(r, stop);)
            stop++;
        if (stop - i >= span) {
            add_stretch(r, span, i, stop - i - span + 1, gram->data, sums->data);
            *count += stop - i - span + 1;
        }
    }
    size_t parts = sk_array_width(r->y), width = p * parts, row = n * parts;
    for (size_t j = width; j < row; j++)
        sums->data[j] += sums->data[j - width];
    for (size_t i = 0; i < n; i++) {
        double *own = gram->data + i * row;
        for (size_t j = i * parts; i >= p && j < row; j++)
            own[j] += gram->data[(i - p) * row + j - width];
        for (size_t j = 0; j < i; j++) {
            const double *mirror = gram->data + j * row + i * parts;
            own[j * parts] = mirror[0];
            if (parts == 2)
                own[2 * j + 1] = -mirror[1];
        }
    }
    return SK_OK;
}

bool sk_inverse_root(const sk_array *a, double ridge, double *logarithm) {
    size_t n = a->shape[0], diagonal = (n + 1) * sk_array_width(a);
    double largest = 0;
    for (size_t i = 0; i < n; i++)
        largest = fmax(largest, fabs(a->data[i * diagonal]));
    for (size_t i = 0; i < n; i++)
        a->data[i * diagonal] += ridge * (fabs(a->data[i * diagonal]) + ridge * ridge * largest + 1e-280);
    /* LAPACK reads the transpose, whose lower factor is the transpose of the upper one. */
    int order = (int)n;
    void *data = a->data;
    bool failed = a->is_complex ? LAPACKE_zpotrf_work(LAPACK_COL_MAJOR, 'L', order, data, order) ||
                                      LAPACKE_ztrtri_work(LAPACK_COL_MAJOR, 'L', 'N', order, data, order)
                                : LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', order, data, order) ||
                                      LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'L', 'N', order, data, order);
    *logarithm = 0;
    for (size_t i = 0; i < n && !failed; i++) {
        *logarithm -= 2 * log(a->data[i * diagonal]);
        for (size_t j = 0; j < i; j++)
            sk_array_set(a, i * n + j, 0);
    }
    return !failed;
}

sk_status sk_nearest_rows(sk_context *cx, const sk_array *points, const double *times, size_t stride,
                          double apart, double *nearest) {
    size_t count = points->shape[0], dim = points->shape[1];
    for (size_t i = 0; i < count; i += stride) {
        SK_TRY(sk_poll(cx));
        const double *x = points->data + i * dim;
        double least = INFINITY;
        nearest[i / stride] = (double)i;
        for (size_t j = 0; j < count; j++) {
            const double *y = points->data + j * dim;
            double sum = 0;
            for (size_t k = 0; k < dim; k++)
                sum += (x[k] - y[k]) * (x[k] - y[k]);
            if (sum < least && fabs(times[i] - times[j]) > apart) {
                least = sum;
                nearest[i / stride] = (double)j;
            }
        }
    }
    return SK_OK;
}
