/* The widest vector of doubles that the compiler's flags allow, so that one source serves every instruction
 * set. */
#ifndef SK_CORE_VECTOR_H
#define SK_CORE_VECTOR_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#if defined(__AVX512F__)
#define SK_WIDTH 8
#define SK_INTRINSIC(name) _mm512_##name##_pd
#elif defined(__AVX2__)
#define SK_WIDTH 4
#define SK_INTRINSIC(name) _mm256_##name##_pd
#elif defined(__SSE2__)
#define SK_WIDTH 2
#define SK_INTRINSIC(name) _mm_##name##_pd
#else
#define SK_WIDTH 2
#endif

#ifdef SK_INTRINSIC
#include <immintrin.h>
#endif

typedef double sk_vector __attribute__((vector_size(SK_WIDTH * 8), may_alias));
typedef uint64_t sk_bits __attribute__((vector_size(SK_WIDTH * 8), may_alias));

#define SK_INLINE static inline __attribute__((always_inline))

/* A loop that is unrolled whole, so that small arrays of vectors stay in registers. Clang takes GCC's bound
 * for a factor, and then unrolls a shorter loop too late for that. */
#ifdef __clang__
#define SK_UNROLL _Pragma("clang loop unroll(full)")
#else
#define SK_UNROLL _Pragma("GCC unroll 16")
#endif
// NOLINTNEXTLINE(bugprone-macro-parentheses): j is declared here
#define SK_UNROLLED(j, count) SK_UNROLL for (int j = 0; (j) < (count); (j)++)

SK_INLINE sk_vector sk_splat(double x) {
    return x - (sk_vector){0};
}

/* `yes` in the lanes where every bit of the mask is set, `no` where none is. */
SK_INLINE sk_vector sk_blend(sk_bits mask, sk_vector yes, sk_vector no) {
    return (sk_vector)((mask & (sk_bits)yes) | (~mask & (sk_bits)no));
}

/* Whether any bit is set. */
SK_INLINE bool sk_any(sk_bits bits) {
#if SK_WIDTH == 8
    return _mm512_test_epi64_mask((__m512i)bits, (__m512i)bits) != 0;
#elif SK_WIDTH == 4
    return !_mm256_testz_si256((__m256i)bits, (__m256i)bits);
#else
    return (bits[0] | bits[1]) != 0;
#endif
}

/* Bit i is set if x[i] > 0. */
SK_INLINE uint64_t sk_positive_bits(sk_vector x) {
#if SK_WIDTH == 8
    return _mm512_cmp_pd_mask(x, (sk_vector){0}, _CMP_GT_OQ);
#elif defined(SK_INTRINSIC)
    return (uint64_t)SK_INTRINSIC(movemask)((sk_vector)(x > 0));
#else
    return (uint64_t)(x[0] > 0) | (uint64_t)(x[1] > 0) << 1;
#endif
}

/* As math.min(a, b) and math.max(a, b): a, unless b beats it. */
SK_INLINE sk_vector sk_least(sk_vector a, sk_vector b) {
#ifdef SK_INTRINSIC
    return SK_INTRINSIC(min)(b, a);
#else
    return sk_blend((sk_bits)(b < a), b, a);
#endif
}

SK_INLINE sk_vector sk_greatest(sk_vector a, sk_vector b) {
#ifdef SK_INTRINSIC
    return SK_INTRINSIC(max)(b, a);
#else
    return sk_blend((sk_bits)(a < b), b, a);
#endif
}

/* a * b + c, in one rounding where the processor can. */
SK_INLINE sk_vector sk_multiply_add(sk_vector a, sk_vector b, sk_vector c) {
#if SK_WIDTH > 2
    return SK_INTRINSIC(fmadd)(a, b, c);
#else
    return a * b + c;
#endif
}

SK_INLINE sk_vector sk_magnitude(sk_vector x) {
    return (sk_vector)((sk_bits)x & (UINT64_MAX >> 1));
}

/* A magnitude with the sign of x. */
SK_INLINE sk_vector sk_with_sign(sk_vector magnitude, sk_vector x) {
    return (sk_vector)((sk_bits)magnitude | ((sk_bits)x & ~(UINT64_MAX >> 1)));
}

SK_INLINE sk_vector sk_floor(sk_vector x) {
#if SK_WIDTH > 2
    return SK_INTRINSIC(floor)(x);
#else
    /* From 2^52 on every double is whole, and below it the sum rounds to the nearest whole one. */
    sk_vector size = sk_magnitude(x);
    sk_vector nearest = sk_with_sign(sk_blend((sk_bits)(size < 0x1p52), (size + 0x1p52) - 0x1p52, size), x);
    return sk_blend((sk_bits)(nearest > x), nearest - 1, nearest);
#endif
}

SK_INLINE sk_vector sk_square_root(sk_vector x) {
#ifdef SK_INTRINSIC
    return SK_INTRINSIC(sqrt)(x);
#else
    return (sk_vector){sqrt(x[0]), sqrt(x[1])};
#endif
}

#endif
