#include "core/array.h"

#include <math.h>

size_t sk_array_span(const sk_array *a, int first, int last) {
    size_t count = 1;
    for (int k = first; k < last; k++)
        count *= a->shape[k];
    return count;
}

size_t sk_array_count(const sk_array *a) {
    return sk_array_span(a, 0, a->axes);
}

size_t sk_array_find_nonfinite(const sk_array *a) {
    size_t width = sk_array_width(a), n = sk_array_count(a) * width, i = 0;
    while (i < n && isfinite(a->data[i]))
        i++;
    return i / width;
}

double sk_norm(const double *x, size_t n, size_t stride) {
    double largest = 0, sum = 0;
    for (size_t i = 0; i < n; i++) {
        double size = fabs(x[i * stride]);
        if (isnan(size))
            return size;
        largest = size > largest ? size : largest;
    }
    if (largest == 0 || isinf(largest))
        return largest;
    for (size_t i = 0; i < n; i++) {
        double scaled = x[i * stride] / largest;
        sum += scaled * scaled;
    }
    return largest * sqrt(sum);
}

const sk_loops sk_no_loops = {.counts = {1, 1, 1, 1}};

void sk_loops_add(sk_loops *loops, size_t count, ptrdiff_t first_stride, ptrdiff_t second_stride) {
    enum { LAST = SK_MAX_AXES - 1 };
    ptrdiff_t length = (ptrdiff_t)count;
    if (count == 1)
        return;
    if (loops->strides[0][LAST] == length * first_stride &&
        loops->strides[1][LAST] == length * second_stride) {
        length *= loops->counts[LAST];
    } else {
        for (int k = 0; k < LAST; k++) {
            loops->counts[k] = loops->counts[k + 1];
            loops->strides[0][k] = loops->strides[0][k + 1];
            loops->strides[1][k] = loops->strides[1][k + 1];
        }
    }
    loops->counts[LAST] = length;
    loops->strides[0][LAST] = first_stride;
    loops->strides[1][LAST] = second_stride;
}

/* Writes the entries at from + sum_k i_k stride_k, for all i_k < count_k, in row-major order. */
static void gather(const double *from, size_t width, int axes, const size_t *count, const ptrdiff_t *stride,
                   double *to) {
    sk_loops loops = sk_no_loops;
    for (int k = 0; k < axes; k++) {
        if (count[k] == 0)
            return;
        sk_loops_add(&loops, count[k], stride[k] * (ptrdiff_t)width, 0);
    }
    const ptrdiff_t *n = loops.counts, *s = loops.strides[0];
    for (ptrdiff_t i = 0; i < n[0]; i++)
        for (ptrdiff_t j = 0; j < n[1]; j++)
            for (ptrdiff_t k = 0; k < n[2]; k++)
                for (ptrdiff_t l = 0; l < n[3]; l++) {
                    const double *entry = from + i * s[0] + j * s[1] + k * s[2] + l * s[3];
                    *to++ = entry[0];
                    if (width == 2)
                        *to++ = entry[1];
                }
}

void sk_array_slice(const sk_array *a, const sk_range *ranges, const sk_array *out) {
    size_t count[SK_MAX_AXES] = {0}, first = 0;
    ptrdiff_t stride[SK_MAX_AXES] = {0};
    for (int k = 0; k < a->axes; k++) {
        size_t below = sk_array_span(a, k + 1, a->axes);
        count[k] = ranges[k].count;
        stride[k] = count[k] > 1 ? ranges[k].step * (ptrdiff_t)below : 0;
        first += ranges[k].first * below;
    }
    gather(a->data + first * sk_array_width(a), sk_array_width(a), a->axes, count, stride, out->data);
}

void sk_array_permute(const sk_array *a, const int *order, const sk_array *out) {
    ptrdiff_t stride[SK_MAX_AXES] = {0};
    for (int k = 0; k < a->axes; k++)
        stride[k] = (ptrdiff_t)sk_array_span(a, order[k] + 1, a->axes);
    gather(a->data, sk_array_width(a), a->axes, out->shape, stride, out->data);
}

void sk_array_place(const sk_array *a, int axis, size_t offset, const sk_array *out) {
    size_t outer = sk_array_span(a, 0, axis), run = sk_array_span(a, axis, a->axes);
    size_t pitch = sk_array_span(out, axis, out->axes), first = offset * sk_array_span(a, axis + 1, a->axes);
    size_t width = sk_array_width(a);
    for (size_t i = 0; i < outer && run > 0; i++)
        if (a->is_complex == out->is_complex)
            for (size_t j = 0; j < run * width; j++)
                out->data[(i * pitch + first) * width + j] = a->data[i * run * width + j];
        else
            for (size_t j = 0; j < run; j++)
                sk_array_set(out, i * pitch + first + j, sk_array_get(a, i * run + j));
}

/* Neumaier's compensated sum. */
static double sum_strided(const double *x, size_t n, size_t stride) {
    double sum = 0, lost = 0;
    for (size_t i = 0; i < n; i++) {
        double term = x[i * stride], next = sum + term;
        lost += fabs(sum) >= fabs(term) ? (sum - next) + term : (term - next) + sum;
        sum = next;
    }
    return isfinite(sum) ? sum + lost : sum;
}

void sk_array_sum(const sk_array *a, int axis, const sk_array *out) {
    size_t outer = axis < 0 ? 1 : sk_array_span(a, 0, axis);
    size_t n = axis < 0 ? sk_array_count(a) : a->shape[axis];
    size_t inner = sk_array_width(a) * (axis < 0 ? 1 : sk_array_span(a, axis + 1, a->axes));
    for (size_t i = 0; i < outer && inner > 0; i++)
        for (size_t j = 0; j < inner; j++)
            out->data[i * inner + j] = sum_strided(a->data + i * n * inner + j, n, inner);
}
