/* Arithmetic on closed intervals, whose ends may be infinite. Ends are rounded to the nearest, so a result
 * holds but for rounding. */
#ifndef SK_KERNEL_INTERVAL_H
#define SK_KERNEL_INTERVAL_H

#include <math.h>
#include <stdbool.h>

typedef struct {
    double low, high;
} sk_interval;

/* The interval between two numbers; the whole line if either is NaN. */
static inline sk_interval sk_between(double a, double b) {
    if (a <= b)
        return (sk_interval){a, b};
    return b < a ? (sk_interval){b, a} : (sk_interval){-INFINITY, INFINITY};
}

static inline sk_interval sk_only(double a) {
    return sk_between(a, a);
}

static inline bool sk_holds(sk_interval a, double x) {
    return a.low <= x && x <= a.high;
}

static inline double sk_width(sk_interval a) {
    return a.low == a.high ? 0 : a.high - a.low;
}

/* The largest absolute value. */
static inline double sk_magnitude(sk_interval a) {
    return a.high > -a.low ? a.high : -a.low;
}

static inline sk_interval sk_hull(sk_interval a, sk_interval b) {
    return (sk_interval){a.low < b.low ? a.low : b.low, a.high > b.high ? a.high : b.high};
}

/* The part of `a` within `b`; if there is none, the end of `b` that is nearest. */
static inline sk_interval sk_clip(sk_interval a, sk_interval b) {
    double low = a.low < b.low ? b.low : a.low, high = a.high < b.low ? b.low : a.high;
    return (sk_interval){low > b.high ? b.high : low, high > b.high ? b.high : high};
}

/* A product in which 0 times infinity is 0. */
static inline double sk_safe_product(double a, double b) {
    return a == 0 || b == 0 ? 0 : a * b;
}

static inline sk_interval sk_plus(sk_interval a, sk_interval b) {
    return sk_between(a.low + b.low, a.high + b.high);
}

static inline sk_interval sk_scaled(double k, sk_interval a) {
    return sk_between(sk_safe_product(k, a.low), sk_safe_product(k, a.high));
}

static inline sk_interval sk_times(sk_interval a, sk_interval b) {
    return a.low == a.high ? sk_scaled(a.low, b) : sk_hull(sk_scaled(a.low, b), sk_scaled(a.high, b));
}

static inline sk_interval sk_squared(sk_interval a) {
    sk_interval ends = sk_between(a.low * a.low, a.high * a.high);
    return (sk_interval){sk_holds(a, 0) ? 0 : ends.low, ends.high};
}

static inline sk_interval sk_inverse(sk_interval a) {
    if (a.low < 0 && a.high > 0)
        return (sk_interval){-INFINITY, INFINITY};
    return a.low >= 0 ? sk_between(1 / fabs(a.high), 1 / fabs(a.low))
                      : sk_between(1 / a.low, -1 / fabs(a.high));
}

#endif
