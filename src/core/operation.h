/* The elementary operations, on numbers and element by element on arrays. On real numbers each means what
 * it means in Lua; this is the reference for the vector kernels. */
#ifndef SK_CORE_OPERATION_H
#define SK_CORE_OPERATION_H

#include "core/array.h"

// clang-format off
typedef enum {
    /* Two operands. A comparison is 1 or 0. MIN and MAX keep the first operand unless the second beats it. */
    SK_ADD, SK_SUB, SK_MUL, SK_DIV, SK_POW, SK_MOD, SK_FMOD, SK_ATAN2, SK_MIN, SK_MAX, SK_LT, SK_LE, SK_EQ,
    /* One operand. */
    SK_NEG, SK_ABS, SK_SQRT, SK_EXP, SK_LOG, SK_SIN, SK_COS, SK_TAN, SK_ASIN, SK_ACOS, SK_ATAN,
    SK_SINH, SK_COSH, SK_TANH, SK_LOG2, SK_LOG10, SK_FLOOR, SK_CEIL, SK_TRUNC, SK_RE, SK_IM, SK_CONJ, SK_ARG,
    SK_OPERATIONS
} sk_operation;
// clang-format on

/* The name of each operation, then NULL. */
extern const char *const sk_operation_names[SK_OPERATIONS + 1];

static inline bool sk_is_binary(sk_operation op) {
    return op < SK_NEG;
}

/* Whether the operation is defined for complex operands, and whether it then gives a complex result. */
bool sk_takes_complex(sk_operation op);
bool sk_gives_complex(sk_operation op);

/* op(a, b); an operation of one operand ignores b. */
double sk_apply_real(sk_operation op, double a, double b);
double complex sk_apply_complex(sk_operation op, double complex a, double complex b);

/* Sets the axes and shape of `out` to those of a and b aligned at their last axes, where a length of 1
 * stretches. Returns false if they do not fit together. */
bool sk_broadcast(const sk_array *a, const sk_array *b, sk_array *out);

/* out = op(a, b), element by element; `out` has the shape from sk_broadcast. */
void sk_apply_arrays(sk_operation op, const sk_array *a, const sk_array *b, const sk_array *out);

#endif
