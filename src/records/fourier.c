#include "records/fourier.h"

#include <math.h>
#include <string.h>

/* C's own product spends a test on infinite factors. */
static inline double complex times(double complex a, double complex b) {
    return sk_complex(creal(a) * creal(b) - cimag(a) * cimag(b), creal(a) * cimag(b) + cimag(a) * creal(b));
}

static inline double complex times_i(double complex a) {
    return sk_complex(-cimag(a), creal(a));
}

static inline double complex turn(const sk_fft *fft, size_t k) {
    return times(fft->coarse[k >> fft->bits], fft->fine[k & (((size_t)1 << fft->bits) - 1)]);
}

sk_status sk_fft_open(sk_arena *arena, size_t size, bool is_complex, sk_fft *fft) {
    *fft = (sk_fft){.size = size, .count = is_complex ? size : size / 2 + 1, .is_complex = is_complex};
    while (size >> (2 * fft->bits) > 1)
        fft->bits++;
    size_t side = (size_t)1 << fft->bits;
    fft->series = sk_arena_take(arena, fft->count, sizeof(double complex));
    fft->scratch = sk_arena_take(arena, fft->count, sizeof(double complex));
    fft->coarse = sk_arena_take(arena, side, sizeof(double complex));
    fft->fine = sk_arena_take(arena, side, sizeof(double complex));
    SK_TRY(arena->status);
    for (size_t k = 0; k < side; k++) {
        double angle = -2 * M_PI * (double)k / (double)size;
        fft->fine[k] = cexp(sk_complex(0, angle));
        fft->coarse[k] = cexp(sk_complex(0, angle * (double)side));
    }
    return SK_OK;
}

/* One step of Stockham's scheme: `many` interleaved transforms of n entries become 4 many of n / 4. */
static void quarter(const sk_fft *fft, size_t n, size_t many, const double complex *restrict x,
                    double complex *restrict y) {
    size_t apart = many * n / 4, step = fft->size / n;
    for (size_t p = 0; p < n / 4; p++, y += 3 * many) {
        double complex w1 = turn(fft, p * step), w2 = times(w1, w1), w3 = times(w1, w2);
        for (size_t q = 0; q < many; q++, x++, y++) {
            double complex even = x[0] + x[2 * apart], odd = x[apart] + x[3 * apart];
            double complex rest = x[0] - x[2 * apart], turned = times_i(x[apart] - x[3 * apart]);
            y[0] = even + odd;
            y[many] = times(w1, rest - turned);
            y[2 * many] = times(w2, even - odd);
            y[3 * many] = times(w3, rest + turned);
        }
    }
}

/* A real series is transformed as a complex one of half the length, whose parts are its even and odd entries.
 */
const double complex *sk_fft_run(const sk_fft *fft) {
    double complex *x = (double complex *)fft->series, *y = fft->scratch;
    if (fft->size == 1) {
        y[0] = fft->is_complex ? x[0] : creal(x[0]);
        return y;
    }
    size_t length = fft->is_complex ? fft->size : fft->size / 2, n = length;
    for (; n >= 4; n /= 4) {
        quarter(fft, n, length / n, x, y);
        double complex *done = y;
        y = x;
        x = done;
    }
    for (size_t q = 0; n == 2 && q < length / 2; q++) {
        double complex first = x[q], second = x[q + length / 2];
        x[q] = first + second;
        x[q + length / 2] = first - second;
    }
    if (fft->is_complex)
        return x;
    x[length] = x[0];
    for (size_t k = 0; 2 * k <= length; k++) {
        double complex mirror = conj(x[length - k]);
        double complex even = (x[k] + mirror) / 2, odd = times(turn(fft, k), times_i(mirror - x[k]) / 2);
        y[k] = even + odd;
        y[length - k] = conj(even - odd);
    }
    return y;
}

sk_status sk_fourier(sk_arena *arena, const sk_array *a, size_t size, const sk_array *out) {
    size_t columns = a->shape[1], parts = sk_array_width(a);
    sk_fft fft;
    SK_TRY(sk_fft_open(arena, size, a->is_complex, &fft));
    double complex *result = (double complex *)out->data;
    for (size_t j = 0; j < columns; j++) {
        SK_TRY(sk_poll(arena->cx));
        memset(fft.series, 0, parts * size * sizeof(double));
        for (size_t i = 0; i < a->shape[0]; i++)
            for (size_t part = 0; part < parts; part++)
                fft.series[i * parts + part] = a->data[(i * columns + j) * parts + part];
        const double complex *transform = sk_fft_run(&fft);
        for (size_t k = 0; k < fft.count; k++)
            result[k * columns + j] = transform[k];
    }
    return SK_OK;
}
