/* The discrete Fourier transform, for lengths that are powers of two. */
#ifndef SK_RECORDS_FOURIER_H
#define SK_RECORDS_FOURIER_H

#include "core/arena.h"
#include "core/array.h"

/* Entry k of a real transform of `size` entries in GSL's half-complex order. */
static inline double complex sk_half_complex(const double *z, size_t size, size_t k) {
    if (k == 0 || 2 * k == size)
        return z[k];
    return 2 * k < size ? sk_complex(z[k], z[size - k]) : sk_complex(z[size - k], -z[k]);
}

/* Row k of `out` is the sum of a[j] exp(-2 pi i j k / size) over the rows j of the matrix `a`, which are at
 * most `size`. `out` is complex, with the columns of `a`. It has `size` rows if `a` is complex, and otherwise
 * size / 2 + 1, since the rest are their conjugates. */
sk_status sk_fourier(sk_arena *arena, const sk_array *a, size_t size, const sk_array *out);

#endif
