#include "records/fourier.h"

#include <gsl/gsl_fft_complex.h>
#include <gsl/gsl_fft_real.h>
#include <string.h>

sk_status sk_fourier(sk_arena *arena, const sk_array *a, size_t size, const sk_array *out) {
    size_t columns = a->shape[1], parts = sk_array_width(a);
    double *z = sk_arena_take(arena, sk_product(parts, size), sizeof *z);
    SK_TRY(arena->status);
    double complex *result = (double complex *)out->data;
    for (size_t j = 0; j < columns; j++) {
        SK_TRY(sk_poll(arena->cx));
        memset(z, 0, parts * size * sizeof *z);
        for (size_t i = 0; i < a->shape[0]; i++)
            for (size_t part = 0; part < parts; part++)
                z[i * parts + part] = a->data[(i * columns + j) * parts + part];
        if (a->is_complex)
            gsl_fft_complex_radix2_forward(z, 1, size);
        else
            gsl_fft_real_radix2_transform(z, 1, size);
        for (size_t k = 0; k < out->shape[0]; k++)
            result[k * columns + j] =
                a->is_complex ? sk_complex(z[2 * k], z[2 * k + 1]) : sk_half_complex(z, size, k);
    }
    return SK_OK;
}
