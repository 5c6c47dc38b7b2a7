#include "records/power.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "records/fourier.h"

/* Folds one channel of the rows from `first` to `end` into z, and returns the sum of |f|^2. */
static double fold(const sk_record *r, const sk_scan *scan, size_t first, size_t end, size_t channel,
                   double *z) {
    size_t parts = sk_array_width(r->y);
    double origin = scan->growth > 0 ? r->t[end - 1] : 0, step = exp(scan->growth), size = 0, energy = 0;
    memset(z, 0, parts * scan->size * sizeof *z);
    for (size_t i = first; i < end; i++) {
        double t = r->t[i];
        if (fabs(t - origin) > scan->length)
            continue;
        size = size > 0 && t - r->t[i - 1] == 1 ? size * step : exp(scan->growth * (t - origin));
        double f = r->weights ? size * r->weights[i] : size;
        size_t tick = (size_t)(int64_t)(t * scan->fine + 0.5) & (scan->size - 1);
        for (size_t part = 0; part < parts; part++)
            z[tick * parts + part] += f * r->y->data[(i * r->channels + channel) * parts + part];
        energy += f * f;
    }
    return energy;
}

sk_status sk_record_power(sk_arena *arena, const sk_record *r, const sk_scan *scan, double *power) {
    sk_fft fft;
    SK_TRY(sk_fft_open(arena, scan->size, r->y->is_complex, &fft));
    for (size_t first = 0, end; first < r->rows; first = end) {
        end = sk_record_trajectory_end(r, first);
        for (size_t j = 0; j < r->channels; j++) {
            SK_TRY(sk_poll(arena->cx));
            double energy = fold(r, scan, first, end, j, fft.series);
            const double complex *z = sk_fft_run(&fft);
            for (size_t k = 0; k < fft.count && energy > 0; k++)
                power[k] += (creal(z[k]) * creal(z[k]) + cimag(z[k]) * cimag(z[k])) / energy;
        }
    }
    return SK_OK;
}

sk_status sk_power_background(sk_arena *arena, const double *power, size_t count, size_t block,
                              double *background) {
    double *copy = sk_arena_take(arena, sk_product(3, block), sizeof *copy);
    SK_TRY(arena->status);
    for (size_t start = 0; start < count; start += block) {
        size_t first = start > block ? start - block : 0;
        size_t end = start + 2 * block < count ? start + 2 * block : count;
        memcpy(copy, power + first, (end - first) * sizeof *copy);
        double median = gsl_stats_select(copy, 1, end - first, (end - first) / 2);
        for (size_t k = start; k < start + block && k < count; k++)
            background[k] = median;
    }
    return sk_poll(arena->cx);
}
