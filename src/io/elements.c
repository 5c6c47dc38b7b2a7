#include "io/elements.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

bool sk_element_is_known(sk_element type) {
    bool usual = type.size == 2 || type.size == 4 || type.size == 8;
    if (type.kind == 'f')
        return usual || type.size == sizeof(long double);
    return type.size == 1 ? type.kind == 'b' || type.kind == 'i' || type.kind == 'u'
                          : usual && (type.kind == 'i' || type.kind == 'u');
}

/* IEEE 754 binary16. */
static double from_half(uint16_t bits) {
    int exponent = bits >> 10 & 31, fraction = bits & 1023;
    double size = exponent == 31  ? (fraction ? NAN : INFINITY)
                  : exponent == 0 ? ldexp(fraction, -24)
                                  : ldexp(fraction + 1024, exponent - 25);
    return bits >> 15 ? -size : size;
}

double sk_element_value(sk_element type, const unsigned char *bytes) {
    union {
        unsigned char bytes[sizeof(long double)];
        int8_t i8;
        int16_t i16;
        int32_t i32;
        int64_t i64;
        uint16_t u16;
        uint32_t u32;
        uint64_t u64;
        float f32;
        double f64;
        long double wide;
    } x = {{0}};
    if (type.size == sizeof(double) && !type.swapped)
        memcpy(x.bytes, bytes, sizeof(double));
    else
        for (size_t i = 0; i < type.size; i++)
            x.bytes[i] = bytes[type.swapped ? type.size - 1 - i : i];
    bool floating = type.kind == 'f', is_signed = type.kind == 'i';
    switch (type.size) {
    case 1:
        return is_signed ? x.i8 : type.kind == 'b' ? x.bytes[0] != 0 : x.bytes[0];
    case 2:
        return floating ? from_half(x.u16) : is_signed ? (double)x.i16 : (double)x.u16;
    case 4:
        return floating ? (double)x.f32 : is_signed ? (double)x.i32 : (double)x.u32;
    case 8:
        return floating ? x.f64 : is_signed ? (double)x.i64 : (double)x.u64;
    default:
        return (double)x.wide;
    }
}

/* A walk over an array with the first axis fastest. `at` counts doubles. */
typedef struct {
    size_t index[SK_MAX_AXES], stride[SK_MAX_AXES], at;
} walk;

static walk start_walk(const sk_array *a, size_t part, size_t first) {
    walk w = {.at = part};
    for (int k = 0; k < a->axes && a->shape[k] > 0; k++) {
        w.stride[k] = sk_array_span(a, k + 1, a->axes) * sk_array_width(a);
        w.index[k] = first % a->shape[k];
        w.at += w.index[k] * w.stride[k];
        first /= a->shape[k];
    }
    return w;
}

static void advance(walk *w, const sk_array *a) {
    for (int k = 0; k < a->axes; k++) {
        w->at += w->stride[k];
        if (++w->index[k] < a->shape[k])
            return;
        w->at -= w->stride[k] * a->shape[k];
        w->index[k] = 0;
    }
}

void sk_elements_store(sk_element type, const unsigned char *bytes, size_t stride, size_t count,
                       const sk_array *a, size_t part, size_t first, bool by_columns) {
    sk_array flat = {.axes = 1, .shape = {sk_array_count(a)}, .is_complex = a->is_complex};
    const sk_array *order = by_columns ? a : &flat;
    walk w = start_walk(order, part, first);
    for (size_t i = 0; i < count; i++, advance(&w, order))
        a->data[w.at] = sk_element_value(type, bytes + i * stride);
}

void sk_elements_by_columns(const sk_array *a, size_t part, double *out) {
    walk w = start_walk(a, part, 0);
    for (size_t i = 0, n = sk_array_count(a); i < n; i++, advance(&w, a))
        out[i] = a->data[w.at];
}
