/* Dense real and complex arrays: row-major, contiguous, and never the owner of their data. */
#ifndef SK_CORE_ARRAY_H
#define SK_CORE_ARRAY_H

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>

enum { SK_MAX_AXES = 4 };

typedef struct {
    int axes; /* 1 to SK_MAX_AXES; an axis may have length 0 */
    size_t shape[SK_MAX_AXES];
    bool is_complex;
    double *data; /* a complex entry is its real part, then its imaginary part */
} sk_array;

/* A selection along one axis: `count` indices from `first` (counted from 0), `step` apart. */
typedef struct {
    size_t first, count;
    ptrdiff_t step;
} sk_range;

/* Nested loops over two arrays at once: the entry at the indices i lies sum_k i_k strides_k from the first.
 */
typedef struct {
    ptrdiff_t counts[SK_MAX_AXES], strides[2][SK_MAX_AXES];
} sk_loops;

/* re + i im, also where a part is infinite or a signed zero. */
static inline double complex sk_complex(double re, double im) {
    union {
        double parts[2];
        double complex z;
    } both = {{re, im}};
    return both.z;
}

/* Doubles an entry: 1 or 2. */
static inline size_t sk_array_width(const sk_array *a) {
    return a->is_complex ? 2 : 1;
}

/* Entry i in storage order. */
static inline double complex sk_array_get(const sk_array *a, size_t i) {
    return a->is_complex ? sk_complex(a->data[2 * i], a->data[2 * i + 1]) : sk_complex(a->data[i], 0);
}

/* Sets entry i in storage order; a real array takes the real part. */
static inline void sk_array_set(const sk_array *a, size_t i, double complex z) {
    a->data[i * sk_array_width(a)] = creal(z);
    if (a->is_complex)
        a->data[2 * i + 1] = cimag(z);
}

/* The number of entries in the axes from `first` up to, and not including, `last`. */
size_t sk_array_span(const sk_array *a, int first, int last);

/* The number of entries. */
size_t sk_array_count(const sk_array *a);

/* The storage index of the first entry that is NaN or infinite, or the count if there is none. */
size_t sk_array_find_nonfinite(const sk_array *a);

/* The Euclidean norm of n doubles, `stride` apart, without overflow or underflow on the way. */
double sk_norm(const double *x, size_t n, size_t stride);

/* Adds an innermost loop, or lengthens the present one if it goes on from that. `loops` starts as
 * sk_no_loops. */
void sk_loops_add(sk_loops *loops, size_t count, ptrdiff_t first_stride, ptrdiff_t second_stride);
extern const sk_loops sk_no_loops;

/* Copies a selection, one range an axis, into `out`, which has the type of `a` and the selection's count. */
void sk_array_slice(const sk_array *a, const sk_range *ranges, const sk_array *out);

/* Copies `a` into `out`, of the same type, whose axis k is axis order[k] of `a`. */
void sk_array_permute(const sk_array *a, const int *order, const sk_array *out);

/* Copies `a` into `out` from position `offset` of `axis`. The other axes agree; `out` may be complex. */
void sk_array_place(const sk_array *a, int axis, size_t offset, const sk_array *out);

/* Sums `a` along `axis`, or over everything for -1, with compensation. `out` is of the same type. */
void sk_array_sum(const sk_array *a, int axis, const sk_array *out);

#endif
