/* Where each path's random numbers come from. Philox4x32-10, a counter-based generator, turns the name of a
 * stream into the state of a xoshiro256++ generator, which is several times cheaper a draw. */
#ifndef SK_RANDOM_STREAM_H
#define SK_RANDOM_STREAM_H

#include <stdint.h>

#define R123_USE_SSE 0
#include <Random123/philox.h>

/* Streams of one seed that serve different purposes share nothing. The names are in sk_purpose_names. */
typedef enum { SK_FOR_PATHS, SK_FOR_ROWS, SK_FOR_PILOT, SK_FOR_BIAS, SK_FOR_LIFT, SK_FOR_POINTS } sk_purpose;

extern const char *const sk_purpose_names[];

/* Philox4x32-10 of a counter under a 64-bit key. */
static inline philox4x32_ctr_t sk_philox(uint64_t key, philox4x32_ctr_t counter) {
    return philox4x32(counter, ((philox4x32_key_t){{(uint32_t)key, (uint32_t)(key >> 32)}}));
}

/* Half (0 or 1) of the state of a stream, as two words. `point` is below 2^56. */
static inline void sk_stream_half(uint64_t seed, sk_purpose purpose, uint64_t point, uint64_t path,
                                  uint32_t half, uint64_t *first, uint64_t *second) {
    uint32_t tag = (uint32_t)(point >> 32) | (uint32_t)purpose << 24 | half << 31;
    philox4x32_ctr_t bits =
        sk_philox(seed, (philox4x32_ctr_t){{(uint32_t)path, (uint32_t)(path >> 32), (uint32_t)point, tag}});
    *first = bits.v[0] | (uint64_t)bits.v[1] << 32;
    *second = bits.v[2] | (uint64_t)bits.v[3] << 32;
}

#endif
