#include "kernel/pair.h"

#include <math.h>

#include "kernel/algebra.h"

static sk_pair multiply(sk_graph *g, sk_pair a, sk_pair b) {
    if (a.re == b.re && a.im != SK_ZERO && a.im == OF(SK_NEG, b.im)) /* z conj(z) is real */
        return (sk_pair){SUB(MUL(a.re, b.re), MUL(a.im, b.im)), SK_ZERO};
    return (sk_pair){SUB(MUL(a.re, b.re), MUL(a.im, b.im)), ADD(MUL(a.re, b.im), MUL(a.im, b.re))};
}

static int squared_modulus(sk_graph *g, sk_pair z) {
    return ADD(MUL(z.re, z.re), MUL(z.im, z.im));
}

/* Scaled by the larger part, so that the squares neither overflow nor vanish. */
static int modulus(sk_graph *g, sk_pair z) {
    int size = sk_graph_apply(g, SK_MAX, OF(SK_ABS, z.re), OF(SK_ABS, z.im));
    size = sk_graph_apply(g, SK_MAX, size, NUMBER(0x1p-1000));
    return MUL(size, OF(SK_SQRT, squared_modulus(g, (sk_pair){DIV(z.re, size), DIV(z.im, size)})));
}

/* The square of a node, if modulus() made it; else node 0. */
static int square_of_modulus(sk_graph *g, int node) {
    static const int way[] = {SK_MUL, SK_MAX, SK_MAX};
    int at = node, larger = node;
    for (int k = 0; k < 3; k++) {
        if (g->nodes[at].kind != way[k])
            return SK_ZERO;
        larger = at;
        at = g->nodes[at].operands[0];
    }
    sk_pair z = {g->nodes[at].operands[0], g->nodes[g->nodes[larger].operands[1]].operands[0]};
    bool has_parts = g->nodes[at].kind == SK_ABS && g->nodes[g->nodes[larger].operands[1]].kind == SK_ABS;
    return has_parts && modulus(g, z) == node ? squared_modulus(g, z) : SK_ZERO;
}

int sk_pair_apply_real(sk_graph *g, sk_operation op, int a, int b) {
    double n = op == SK_POW && g->nodes[b].kind == SK_CONSTANT ? g->nodes[b].value
               : op == SK_MUL && a == b                        ? 2
                                                               : 1;
    int square = fmod(n, 2) == 0 ? square_of_modulus(g, a) : SK_ZERO;
    return square == SK_ZERO ? sk_graph_apply(g, op, a, b) : sk_graph_apply(g, SK_POW, square, NUMBER(n / 2));
}

static sk_pair divide(sk_graph *g, sk_pair a, sk_pair b) {
    if (b.im == SK_ZERO)
        return (sk_pair){DIV(a.re, b.re), DIV(a.im, b.re)};
    int size = ADD(OF(SK_ABS, b.re), OF(SK_ABS, b.im));
    sk_pair unit = {DIV(b.re, size), OF(SK_NEG, DIV(b.im, size))}, top = multiply(g, a, unit);
    int bottom = MUL(size, squared_modulus(g, unit));
    return (sk_pair){DIV(top.re, bottom), DIV(top.im, bottom)};
}

static sk_pair from_polar(sk_graph *g, int radius, int angle) {
    return (sk_pair){MUL(radius, OF(SK_COS, angle)), MUL(radius, OF(SK_SIN, angle))};
}

static int angle(sk_graph *g, sk_pair z) {
    return sk_graph_apply(g, SK_ATAN2, z.im, z.re);
}

static sk_pair logarithm(sk_graph *g, sk_pair z) {
    return (sk_pair){OF(SK_LOG, modulus(g, z)), angle(g, z)};
}

static sk_pair power(sk_graph *g, sk_pair a, sk_pair b) {
    double n = g->nodes[b.re].kind == SK_CONSTANT ? g->nodes[b.re].value : (double)NAN;
    if (b.im != SK_ZERO) {
        sk_pair exponent = multiply(g, b, logarithm(g, a));
        return from_polar(g, OF(SK_EXP, exponent.re), exponent.im);
    }
    if (!(n == floor(n) && fabs(n) <= 1024))
        return from_polar(g, sk_graph_apply(g, SK_POW, modulus(g, a), b.re), MUL(angle(g, a), b.re));
    sk_pair one = {NUMBER(1), SK_ZERO}, product = one;
    for (unsigned bits = (unsigned)fabs(n); bits > 0; bits /= 2) {
        if (bits % 2)
            product = multiply(g, product, a);
        a = multiply(g, a, a);
    }
    return n < 0 ? divide(g, one, product) : product;
}

static sk_pair hyperbolic_sine(sk_graph *g, sk_pair z) {
    return (sk_pair){MUL(OF(SK_SINH, z.re), OF(SK_COS, z.im)), MUL(OF(SK_COSH, z.re), OF(SK_SIN, z.im))};
}

static sk_pair hyperbolic_cosine(sk_graph *g, sk_pair z) {
    return (sk_pair){MUL(OF(SK_COSH, z.re), OF(SK_COS, z.im)), MUL(OF(SK_SINH, z.re), OF(SK_SIN, z.im))};
}

/* tanh(x + iy) = (tanh x + i tan y) / (1 + i tanh x tan y), which does not overflow. */
static sk_pair hyperbolic_tangent(sk_graph *g, sk_pair z) {
    sk_pair top = {OF(SK_TANH, z.re), OF(SK_TAN, z.im)};
    return divide(g, top, (sk_pair){NUMBER(1), MUL(top.re, top.im)});
}

/* i conj(z). For odd f with real coefficients, f(iz) / i = swap(f(swap(z))). */
static sk_pair swap(sk_pair z) {
    return (sk_pair){z.im, z.re};
}

sk_pair sk_pair_apply(sk_graph *g, sk_operation op, sk_pair a, sk_pair b) {
    // clang-format off
    switch (op) {
    case SK_ADD: return (sk_pair){ADD(a.re, b.re), ADD(a.im, b.im)};
    case SK_SUB: return (sk_pair){SUB(a.re, b.re), SUB(a.im, b.im)};
    case SK_MUL: return multiply(g, a, b);
    case SK_DIV: return divide(g, a, b);
    case SK_POW: return power(g, a, b);
    case SK_EQ: return (sk_pair){MUL(sk_graph_apply(g, op, a.re, b.re), sk_graph_apply(g, op, a.im, b.im)), SK_ZERO};
    case SK_NEG: return (sk_pair){SUB(SK_ZERO, a.re), SUB(SK_ZERO, a.im)};
    case SK_ABS: return (sk_pair){modulus(g, a), SK_ZERO};
    case SK_SQRT: return power(g, a, (sk_pair){NUMBER(0.5), SK_ZERO});
    case SK_EXP: return from_polar(g, OF(SK_EXP, a.re), a.im);
    case SK_LOG: return logarithm(g, a);
    case SK_SIN: return swap(hyperbolic_sine(g, swap(a)));
    case SK_COS: return hyperbolic_cosine(g, (sk_pair){OF(SK_NEG, a.im), a.re});
    case SK_TAN: return swap(hyperbolic_tangent(g, swap(a)));
    case SK_SINH: return hyperbolic_sine(g, a);
    case SK_COSH: return hyperbolic_cosine(g, a);
    case SK_TANH: return hyperbolic_tangent(g, a);
    case SK_RE: return (sk_pair){a.re, SK_ZERO};
    case SK_IM: return (sk_pair){a.im, SK_ZERO};
    case SK_CONJ: return (sk_pair){a.re, OF(SK_NEG, a.im)};
    case SK_ARG: return (sk_pair){angle(g, a), SK_ZERO};
    default: return (sk_pair){NUMBER(NAN), SK_ZERO};
    }
    // clang-format on
}
