/* The work on a block between runs of a tape: seeding, checking and summing. See sk_isa for what each does.
 */
#ifndef SK_KERNEL_ISA_LANES_H
#define SK_KERNEL_ISA_LANES_H

#include "core/vector.h"
#include "kernel/machine.h"

static size_t vectors_in_use(const sk_machine *m) {
    return (m->lanes + SK_WIDTH - 1) / SK_WIDTH;
}

static void seed_lanes(sk_machine *m, uint64_t seed, sk_purpose purpose, const uint64_t *points,
                       const uint64_t *paths) {
    size_t lanes = vectors_in_use(m) * SK_WIDTH;
    for (uint32_t half = 0; half < 2; half++) {
        uint64_t *first = m->streams[half ? 2 : 0], *second = m->streams[half ? 3 : 1];
        for (size_t i = 0; i < lanes; i++)
            sk_stream_half(seed, purpose, points[i], paths[i], half, &first[i], &second[i]);
    }
    m->has_spare = false;
}

/* A sum is finite only if all its terms are. */
static bool may_be_nonfinite(const sk_machine *m, const uint32_t *slots, size_t count) {
    size_t vectors = vectors_in_use(m);
    sk_vector sum = {0};
    for (size_t k = 0; k < count; k++) {
        const sk_vector *x = (const sk_vector *)m->slots[slots[k]];
        size_t j = 0;
        for (; j + 8 <= vectors; j += 8)
            sum +=
                ((x[j] + x[j + 1]) + (x[j + 2] + x[j + 3])) + ((x[j + 4] + x[j + 5]) + (x[j + 6] + x[j + 7]));
        for (; j < vectors; j++)
            sum += x[j];
    }
    return sk_any((sk_bits)(sum * 0 != 0));
}

static uint64_t positive_lanes(const sk_machine *m, size_t slot) {
    const sk_vector *x = (const sk_vector *)m->slots[slot];
    uint64_t lanes = 0;
    SK_UNROLLED(j, SK_LANES / SK_WIDTH) lanes |= sk_positive_bits(x[j]) << j * SK_WIDTH;
    return lanes & sk_lanes_in_use(m);
}

enum { BATCH_VECTORS = SK_BATCHES / SK_WIDTH };

/* Of `width` terms: adds them to `to` if they are as many as the batches, and halves them if they are more.
 */
SK_INLINE void fold(double *t, int width, size_t batches, double *to) {
    if (batches == (size_t)width) {
#pragma omp simd
        for (int i = 0; i < width; i++)
            to[i] += t[i];
    } else if (batches < (size_t)width) {
#pragma omp simd
        for (int i = 0; i < width / 2; i++)
            t[i] += t[i + width / 2];
    }
}

SK_INLINE void fold_into(const sk_vector *terms, size_t batches, double *to) {
    _Static_assert(SK_BATCHES == 16, "one fold for each power of two");
    double t[SK_BATCHES];
    SK_UNROLLED(i, SK_BATCHES) t[i] = terms[i / SK_WIDTH][i % SK_WIDTH];
    fold(t, 16, batches, to);
    fold(t, 8, batches, to);
    fold(t, 4, batches, to);
    fold(t, 2, batches, to);
    fold(t, 1, batches, to);
}

static void accumulate(const sk_machine *m, const uint32_t *slots, size_t count, const uint64_t *live,
                       const double *shifts, size_t batches, double *sums, double *squares) {
    const sk_bits *mask = (const sk_bits *)live;
    for (size_t k = 0; k < count; k++) {
        const sk_vector *x = (const sk_vector *)m->slots[slots[k]];
        sk_vector sum[BATCH_VECTORS], square[BATCH_VECTORS];
        SK_UNROLLED(j, BATCH_VECTORS) {
            sk_vector d[4];
            SK_UNROLLED(i, 4) {
                int at = i * BATCH_VECTORS + j;
                d[i] = (sk_vector)((sk_bits)(x[at] - shifts[k]) & mask[at]);
            }
            sum[j] = (d[0] + d[1]) + (d[2] + d[3]);
            square[j] = (d[0] * d[0] + d[1] * d[1]) + (d[2] * d[2] + d[3] * d[3]);
        }
        fold_into(sum, batches, sums + k * batches);
        if (squares)
            fold_into(square, batches, squares + k * batches);
    }
}

SK_INLINE void combine_rows(size_t vectors, sk_vector *restrict to, const double *const *rows,
                            const double *factors, size_t count) {
    for (size_t j = 0; j < vectors; j++) {
        sk_vector sum = factors[0] * ((const sk_vector *)rows[0])[j];
#pragma GCC unroll 4
        for (size_t k = 1; k < count; k++)
            sum += factors[k] * ((const sk_vector *)rows[k])[j];
        to[j] = sum;
    }
}

/* The usual counts get loops of their own, which keep the factors in registers. */
static void combine(const sk_machine *m, double *to, const double *const *rows, const double *factors,
                    size_t count) {
    if (count == 1)
        combine_rows(vectors_in_use(m), (sk_vector *)to, rows, factors, 1);
    else if (count == 2)
        combine_rows(vectors_in_use(m), (sk_vector *)to, rows, factors, 2);
    else if (count == 4)
        combine_rows(vectors_in_use(m), (sk_vector *)to, rows, factors, 4);
    else
        combine_rows(vectors_in_use(m), (sk_vector *)to, rows, factors, count);
}

#endif
