/* The generators against their published answers, and the normals against the C library's Box-Muller
 * transform. */
#include <stdio.h>
#include <string.h>

#include "random/stream.h"
#include "random/variates.h"

static int expect(int holds, const char *what) {
    if (!holds)
        (void)fprintf(stderr, "failed: %s\n", what);
    return !holds;
}

static int philox_gives_known_answers(void) {
    static const struct {
        uint64_t key;
        sk_philox_block counter, answer;
    } known[] = {
        {0, {{0, 0, 0, 0}}, {{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}}},
        {UINT64_MAX,
         {{UINT32_MAX, UINT32_MAX, UINT32_MAX, UINT32_MAX}},
         {{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}}},
        {0x299f31d0a4093822,
         {{0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}},
         {{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}}},
    };
    int failures = 0;
    for (size_t i = 0; i < sizeof known / sizeof *known; i++) {
        sk_philox_block got = sk_philox(known[i].key, known[i].counter);
        failures += expect(memcmp(got.v, known[i].answer.v, sizeof got.v) == 0, "Philox4x32-10");
    }
    return failures;
}

static int xoshiro_gives_known_answers(void) {
    static const uint64_t known[] = {41943041, 58720359, 3588806011781223, 3591011842654386};
    sk_bits state[4] = {{1}, {2}, {3}, {4}};
    int failures = 0;
    for (size_t i = 0; i < 4; i++)
        failures += expect(sk_random_bits(state, 1)[0] == known[i], "xoshiro256++");
    return failures;
}

static double normal_error(uint64_t word) {
    sk_bits bits = {word};
    sk_vector first, second;
    sk_normal_pairs(&bits, &first, &second, 1);
    double radius = sqrt(-2 * log(((double)(word >> 24) + 0.5) * 0x1p-40));
    double angle = M_PI * (((double)(word & 0x7FFFFF) + 0.5) * 0x1p-23 - 0.5 + (double)(word >> 23 & 1));
    return fabs(first[0] - radius * cos(angle)) + fabs(second[0] - radius * sin(angle));
}

static int normals_follow_the_exact_transform(void) {
    sk_bits state[4] = {{1}, {2}, {3}, {4}};
    int wrong = !(normal_error(0) < 3e-9) + !(normal_error(UINT64_MAX) < 3e-9);
    for (int i = 0; i < 200000; i++) {
        uint64_t word = sk_random_bits(state, 1)[0];
        wrong += !(normal_error(word >> i % 40) < 3e-9); /* the shift reaches the far tails */
    }
    return expect(wrong == 0, "Box-Muller");
}

static int uniforms_are_open_and_symmetric(void) {
    double least = sk_uniform((sk_bits){0})[0], most = sk_uniform((sk_bits){UINT64_MAX})[0];
    return expect(least > 0 && most < 1 && least == 1 - most, "uniform ends");
}

int main(void) {
    return philox_gives_known_answers() + xoshiro_gives_known_answers() +
               normals_follow_the_exact_transform() + uniforms_are_open_and_symmetric() >
           0;
}
