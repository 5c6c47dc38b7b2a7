/* Where each path's random numbers come from. Philox4x32-10, a counter-based generator, turns the name of a
 * stream into the state of a xoshiro256++ generator, which is several times cheaper a draw. */
#ifndef SK_RANDOM_STREAM_H
#define SK_RANDOM_STREAM_H

#include <stdint.h>

/* Streams of one seed that serve different purposes share nothing. The names are in sk_purpose_names. */
typedef enum { SK_FOR_PATHS, SK_FOR_ROWS, SK_FOR_PILOT, SK_FOR_BIAS, SK_FOR_LIFT, SK_FOR_POINTS } sk_purpose;

extern const char *const sk_purpose_names[];

typedef struct {
    uint32_t v[4];
} sk_philox_block;

/* Philox4x32-10 of a counter under a 64-bit key (Salmon, Moraes, Dror and Shaw, 2011). A round multiplies two
 * words into high and low halves, and mixes the high ones with the other two words and the key, which then
 * moves on by the fractions of the golden ratio and of the root of 3. */
static inline sk_philox_block sk_philox(uint64_t key, sk_philox_block x) {
    enum { ROUNDS = 10 };
    uint32_t low_key = (uint32_t)key, high_key = (uint32_t)(key >> 32);
#pragma GCC unroll 10
    for (int i = 0; i < ROUNDS; i++) {
        uint64_t first = UINT64_C(0xD2511F53) * x.v[0], second = UINT64_C(0xCD9E8D57) * x.v[2];
        x = (sk_philox_block){{(uint32_t)(second >> 32) ^ x.v[1] ^ low_key, (uint32_t)second,
                               (uint32_t)(first >> 32) ^ x.v[3] ^ high_key, (uint32_t)first}};
        low_key += UINT32_C(0x9E3779B9);
        high_key += UINT32_C(0xBB67AE85);
    }
    return x;
}

/* Half (0 or 1) of the state of a stream, as two words. `point` is below 2^56. */
static inline void sk_stream_half(uint64_t seed, sk_purpose purpose, uint64_t point, uint64_t path,
                                  uint32_t half, uint64_t *first, uint64_t *second) {
    uint32_t tag = (uint32_t)(point >> 32) | (uint32_t)purpose << 24 | half << 31;
    sk_philox_block bits =
        sk_philox(seed, (sk_philox_block){{(uint32_t)path, (uint32_t)(path >> 32), (uint32_t)point, tag}});
    *first = bits.v[0] | (uint64_t)bits.v[1] << 32;
    *second = bits.v[2] | (uint64_t)bits.v[3] << 32;
}

#endif
