/* Binary numbers of any type, byte order and axis order, into an array. */
#ifndef SK_IO_ELEMENTS_H
#define SK_IO_ELEMENTS_H

#include "core/array.h"

#define SK_BIG_ENDIAN (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)

/* One real number. */
typedef struct {
    char kind; /* 'b' boolean, 'i' signed, 'u' unsigned, 'f' floating */
    unsigned char size;
    bool swapped; /* its bytes are not in this machine's order */
} sk_element;

bool sk_element_is_known(sk_element type);

double sk_element_value(sk_element type, const unsigned char *bytes);

/* Stores `count` elements, `stride` bytes apart, as part `part` (0 real, 1 imaginary) of the entries from
 * `first` on. Entries are counted in row-major order, or with `by_columns` with the first axis fastest. */
void sk_elements_store(sk_element type, const unsigned char *bytes, size_t stride, size_t count,
                       const sk_array *a, size_t part, size_t first, bool by_columns);

/* The reverse, for doubles: copies one part of every entry to `out`, with the first axis fastest. */
void sk_elements_by_columns(const sk_array *a, size_t part, double *out);

#endif
