#include "core/operation.h"

#include <math.h>

const char *const sk_operation_names[SK_OPERATIONS + 1] = {
    "add",  "sub",   "mul",  "div",  "pow",  "mod",  "fmod", "atan2", "min",   "max",
    "lt",   "le",    "eq",   "neg",  "abs",  "sqrt", "exp",  "log",   "sin",   "cos",
    "tan",  "asin",  "acos", "atan", "sinh", "cosh", "tanh", "log2",  "log10", "floor",
    "ceil", "trunc", "re",   "im",   "conj", "arg",  NULL};

bool sk_takes_complex(sk_operation op) {
    return op <= SK_POW || op == SK_EQ || (op >= SK_NEG && op <= SK_TAN) ||
           (op >= SK_SINH && op <= SK_TANH) || op >= SK_RE;
}

bool sk_gives_complex(sk_operation op) {
    return op != SK_EQ && op != SK_ABS && op != SK_RE && op != SK_IM && op != SK_ARG;
}

/* The remainder with the sign of the divisor. */
static double floored_remainder(double a, double b) {
    double r = fmod(a, b);
    return r != 0 && (r < 0) != (b < 0) ? r + b : r;
}

static inline __attribute__((always_inline)) double real_result(sk_operation op, double a, double b) {
    // clang-format off
    switch (op) {
    case SK_ADD: return a + b;
    case SK_SUB: return a - b;
    case SK_MUL: return a * b;
    case SK_DIV: return a / b;
    case SK_POW: return b == 2 ? a * a : pow(a, b);
    case SK_MOD: return floored_remainder(a, b);
    case SK_FMOD: return fmod(a, b);
    case SK_ATAN2: return atan2(a, b);
    case SK_MIN: return b < a ? b : a;
    case SK_MAX: return a < b ? b : a;
    case SK_LT: return a < b;
    case SK_LE: return a <= b;
    case SK_EQ: return a == b;
    case SK_NEG: return -a;
    case SK_ABS: return fabs(a);
    case SK_SQRT: return sqrt(a);
    case SK_EXP: return exp(a);
    case SK_LOG: return log(a);
    case SK_SIN: return sin(a);
    case SK_COS: return cos(a);
    case SK_TAN: return tan(a);
    case SK_ASIN: return asin(a);
    case SK_ACOS: return acos(a);
    case SK_ATAN: return atan(a);
    case SK_SINH: return sinh(a);
    case SK_COSH: return cosh(a);
    case SK_TANH: return tanh(a);
    case SK_LOG2: return log2(a);
    case SK_LOG10: return log10(a);
    case SK_FLOOR: return floor(a);
    case SK_CEIL: return ceil(a);
    case SK_TRUNC: return trunc(a);
    case SK_IM: return 0;
    case SK_ARG: return atan2(0, a);
    default: return a;
    }
    // clang-format on
}

double sk_apply_real(sk_operation op, double a, double b) {
    return real_result(op, a, b);
}

/* Whole powers go by squaring, which keeps i^2 = -1 and 0^0 = 1 exact. */
static double complex complex_power(double complex a, double complex b) {
    double n = fabs(creal(b));
    if (cimag(b) != 0 || n != floor(n) || n > 1024)
        return cpow(a, b);
    double complex power = 1;
    for (unsigned bits = (unsigned)n; bits > 0; bits /= 2) {
        if (bits % 2)
            power *= a;
        a *= a;
    }
    return creal(b) < 0 ? 1 / power : power;
}

static inline __attribute__((always_inline)) double complex complex_result(sk_operation op, double complex a,
                                                                           double complex b) {
    // clang-format off
    switch (op) {
    case SK_ADD: return a + b;
    case SK_SUB: return a - b;
    /* A real factor scales each part alone, so that -inf + i pi does not turn into NaN. */
    case SK_MUL: return cimag(b) == 0 ? a * creal(b) : cimag(a) == 0 ? creal(a) * b : a * b;
    case SK_DIV: return cimag(b) == 0 ? a / creal(b) : a / b;
    case SK_POW: return complex_power(a, b);
    case SK_EQ: return a == b;
    /* 0 - a leaves a zero part positive, so that sqrt(-z) of a real z stays on the upper side of the cut. */
    case SK_NEG: return sk_complex(0 - creal(a), 0 - cimag(a));
    case SK_ABS: return cimag(a) == 0 ? fabs(creal(a)) : cabs(a);
    case SK_SQRT: return csqrt(a);
    case SK_EXP: return cexp(a);
    case SK_LOG: return clog(a);
    case SK_SIN: return csin(a);
    case SK_COS: return ccos(a);
    case SK_TAN: return ctan(a);
    case SK_SINH: return csinh(a);
    case SK_COSH: return ccosh(a);
    case SK_TANH: return ctanh(a);
    case SK_RE: return creal(a);
    case SK_IM: return cimag(a);
    case SK_CONJ: return conj(a);
    case SK_ARG: return carg(a);
    default: return NAN;
    }
    // clang-format on
}

double complex sk_apply_complex(sk_operation op, double complex a, double complex b) {
    return complex_result(op, a, b);
}

/* The length of the k-th axis from the end; 1 beyond the first. */
static size_t length_from_end(const sk_array *a, int k) {
    return k < a->axes ? a->shape[a->axes - 1 - k] : 1;
}

bool sk_broadcast(const sk_array *a, const sk_array *b, sk_array *out) {
    out->axes = a->axes > b->axes ? a->axes : b->axes;
    for (int k = 0; k < out->axes; k++) {
        size_t m = length_from_end(a, k), n = length_from_end(b, k);
        if (m != n && m != 1 && n != 1)
            return false;
        out->shape[out->axes - 1 - k] = m == 1 ? n : m;
    }
    return true;
}

/* The step in `a` along the k-th axis from the end; 0 where it stretches. */
static ptrdiff_t stride_from_end(const sk_array *a, int k) {
    return length_from_end(a, k) > 1 ? (ptrdiff_t)sk_array_span(a, a->axes - k, a->axes) : 0;
}

static inline __attribute__((always_inline)) void run_loops(sk_operation op, sk_loops loops, sk_array a,
                                                            sk_array b, sk_array out) {
    const ptrdiff_t *n = loops.counts, *s = loops.strides[0], *t = loops.strides[1];
    size_t next = 0;
    for (ptrdiff_t i = 0; i < n[0]; i++)
        for (ptrdiff_t j = 0; j < n[1]; j++)
            for (ptrdiff_t k = 0; k < n[2]; k++) {
                ptrdiff_t u = i * s[0] + j * s[1] + k * s[2], v = i * t[0] + j * t[1] + k * t[2];
                if (a.is_complex || b.is_complex)
                    for (ptrdiff_t l = 0; l < n[3]; l++, u += s[3], v += t[3])
                        sk_array_set(
                            &out, next++,
                            complex_result(op, sk_array_get(&a, (size_t)u), sk_array_get(&b, (size_t)v)));
                else
                    for (ptrdiff_t l = 0; l < n[3]; l++, u += s[3], v += t[3])
                        out.data[next++] = real_result(op, a.data[u], b.data[v]);
            }
}

/* An operation that costs less than choosing it gets loops of its own. */
#define OWN_LOOPS(name)                                                                                      \
    case name:                                                                                               \
        run_loops(name, loops, *a, *b, *out);                                                                \
        break

void sk_apply_arrays(sk_operation op, const sk_array *a, const sk_array *b, const sk_array *out) {
    if (sk_array_count(out) == 0)
        return;
    sk_loops loops = sk_no_loops;
    for (int k = out->axes; k-- > 0;)
        sk_loops_add(&loops, length_from_end(out, k), stride_from_end(a, k), stride_from_end(b, k));
    switch (op) {
        OWN_LOOPS(SK_ADD);
        OWN_LOOPS(SK_SUB);
        OWN_LOOPS(SK_MUL);
        OWN_LOOPS(SK_DIV);
        OWN_LOOPS(SK_POW);
        OWN_LOOPS(SK_MIN);
        OWN_LOOPS(SK_MAX);
        OWN_LOOPS(SK_LT);
        OWN_LOOPS(SK_ABS);
    default:
        run_loops(op, loops, *a, *b, *out);
    }
}
