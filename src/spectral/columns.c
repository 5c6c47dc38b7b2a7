#include "spectral/columns.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { POLL_EVERY = 1024, LANES = 8, WITNESSES = 4 };

/* Whether the first `count` columns of Y are those of X from `lag` on. */
static bool repeats(const sk_columns *c, size_t lag, size_t count) {
    size_t bytes = c->length * sk_array_width(c->x) * sizeof(double);
    for (size_t j = 0; j < count; j++) {
        const double *y = sk_column(c, true, j), *later = sk_column(c, false, j + lag);
        if (y != later && memcmp(y, later, bytes) != 0)
            return false;
    }
    return true;
}

bool sk_columns_are_sequence(const sk_columns *c) {
    return repeats(c, 1, c->count - 1);
}

size_t sk_columns_lag(const sk_columns *c) {
    for (size_t lag = 1; lag + WITNESSES <= c->count; lag++)
        if (repeats(c, lag, WITNESSES))
            return lag;
    return 0;
}

/* The plain sum of squares is right unless it comes near overflow or underflow. */
static double column_norm(const double *x, size_t n) {
    double lanes[LANES] = {0}, sum = 0;
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        for (size_t k = 0; k < LANES; k++)
            lanes[k] += x[i + k] * x[i + k];
    for (size_t k = 0; i > 0 && k < LANES; k++)
        sum += lanes[k];
    for (; i < n; i++)
        sum += x[i] * x[i];
    return sum > 1e-280 && sum < 1e280 ? sqrt(sum) : fmin(sk_norm(x, n, 1), DBL_MAX);
}

sk_status sk_column_weights(sk_context *cx, const sk_columns *c, bool scale, double *weights) {
    double largest = 0;
    for (size_t j = 0; j < c->count; j++) {
        if (j % POLL_EVERY == 0)
            SK_TRY(sk_poll(cx));
        double norm = column_norm(sk_column(c, false, j), c->length * sk_array_width(c->x));
        /* A subnormal column has lost its digits. */
        weights[j] = norm >= DBL_MIN ? 1 / norm : 0;
        largest = norm > largest ? norm : largest;
    }
    double common = largest >= DBL_MIN ? ldexp(1, -ilogb(largest)) : 0;
    for (size_t j = 0; !scale && j < c->count; j++)
        weights[j] = common;
    return SK_OK;
}

void sk_columns_gather(const sk_columns *c, bool of_y, const double *weights, size_t first,
                       const sk_array *out) {
    size_t n = c->length * sk_array_width(c->x);
    for (size_t j = 0; j < out->shape[0]; j++) {
        const double *from = sk_column(c, of_y, first + j);
        double weight = weights ? weights[first + j] : 1, *to = out->data + j * n;
        for (size_t i = 0; i < n; i++)
            to[i] = weight * from[i];
    }
}

size_t sk_usable_windows(const sk_array *samples, size_t span, size_t lag, double *starts) {
    size_t rows = samples->shape[0], run = 0, count = 0;
    sk_array row = {1, {samples->shape[1]}, samples->is_complex, NULL};
    memset(starts, 0, rows * sizeof *starts);
    for (size_t i = 0; i < rows; i++) {
        row.data = samples->data + i * row.shape[0] * sk_array_width(samples);
        run = sk_array_find_nonfinite(&row) == row.shape[0] ? run + 1 : 0;
        if (run >= span)
            starts[i + 1 - span] = 1;
    }
    /* The list overwrites only flags that have been read. */
    for (size_t s = 0; s + lag < rows; s++)
        if (starts[s] != 0 && starts[s + lag] != 0)
            starts[count++] = (double)s;
    return count;
}

void sk_interpolate_gaps(const sk_array *samples) {
    size_t rows = samples->shape[0], cols = samples->shape[1];
    for (size_t j = 0; j < cols; j++) {
        size_t last = rows;
        for (size_t i = 0; i < rows; i++) {
            double complex after = sk_array_get(samples, i * cols + j);
            if (!isfinite(creal(after)) || !isfinite(cimag(after)))
                continue;
            for (size_t k = last + 1; k < i; k++) {
                double t = (double)(k - last) / (double)(i - last);
                sk_array_set(samples, k * cols + j,
                             (1 - t) * sk_array_get(samples, last * cols + j) + t * after);
            }
            last = i;
        }
    }
}
