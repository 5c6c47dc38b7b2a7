/* The discrete Fourier transform, for lengths that are powers of two. GSL's radix-2 routines take three times
 * as long, and its others allocate outside the arena. */
#ifndef SK_RECORDS_FOURIER_H
#define SK_RECORDS_FOURIER_H

#include "core/arena.h"
#include "core/array.h"

/* Transforms of one size and type. Its memory is the arena's. */
typedef struct {
    size_t size;
    size_t count; /* of a transform's entries: `size`, or for a real series size / 2 + 1 */
    bool is_complex;
    double *series; /* `size` entries, which the caller fills before each transform */
    double complex *scratch;
    double complex *coarse, *fine; /* exp(-2 pi i k / size) is the product of one of each */
    unsigned bits;                 /* of k, that `fine` takes */
} sk_fft;

sk_status sk_fft_open(sk_arena *arena, size_t size, bool is_complex, sk_fft *fft);

/* Entry k is the sum of series[j] exp(-2 pi i j k / size). It overwrites the series, and lasts until that is
 * filled again. */
const double complex *sk_fft_run(const sk_fft *fft);

/* The transform of each column of the matrix `a`, whose rows are at most `size`. `out` is complex, with the
 * columns of `a` and the rows that sk_fft counts. */
sk_status sk_fourier(sk_arena *arena, const sk_array *a, size_t size, const sk_array *out);

#endif
