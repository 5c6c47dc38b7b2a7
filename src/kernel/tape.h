/* A tape is a straight list of instructions for a machine with one accumulator and numbered slots. Each holds
 * a block of lanes. The accumulator lives in vector registers, so only values that are used later cost a
 * store. */
#ifndef SK_KERNEL_TAPE_H
#define SK_KERNEL_TAPE_H

#include <stdint.h>

#include "kernel/graph.h"

enum { SK_LANES = 64 };

/* Below, x is the accumulator, A, B and C are the slots a, b and c, and k and l are constants. Each operation
 * from SK_DO_ADD on has two codes: the named one takes y = A, and the next takes y = k. */
// clang-format off
typedef enum {
    SK_DO_END,
    SK_DO_STORE,          /* A = x */
    SK_DO_MOVE,           /* A = B */
    SK_DO_NEG, SK_DO_ABS, SK_DO_SQRT, SK_DO_SQUARE, SK_DO_FLOOR, SK_DO_CEIL, SK_DO_TRUNC,
    SK_DO_SELECT,         /* x = x != 0 ? A : B */
    SK_DO_SELECT_OR,      /* x = x != 0 ? A : k */
    SK_DO_ADD_SCALED,     /* x = x + A k */
    SK_DO_ADD_PRODUCT,    /* x = x + A B */
    SK_DO_SUB_PRODUCT,    /* x = x - A B */
    /* The same, in one rounding. */
    SK_DO_FMA_SCALED,     /* x = x + A k */
    SK_DO_FMA_PRODUCT,    /* x = x + A B */
    SK_DO_SCALE_FMA,      /* x = x k + A */
    SK_DO_MUL_FMA,        /* x = x A + B */
    /* Pairs that are common enough to save a dispatch on. They round as their two halves do. */
    SK_DO_SCALE_ADD,      /* x = x k + B */
    SK_DO_MUL_SUB,        /* x = x A - B */
    SK_DO_SCALE_SHIFT,    /* x = x k + l */
    SK_DO_SCALE_FROM,     /* x = l - x k */
    SK_DO_SQUARE_FROM,    /* x = l - x x */
    SK_DO_SCALE_TWICE,    /* x = x k l */
    SK_DO_MIN_TWICE,      /* x = min(min(x, A), B) */
    SK_DO_NEG_FMA,        /* x = -x + B l */
    SK_DO_SCALED_FMA,     /* x = x k + B l */
    SK_DO_FMA_TWICE,      /* x = x + A k + B l */
    SK_DO_SCALE_FMA_FMA,  /* x = x k + A + B l */
    /* These write to slots, and leave the accumulator undefined. */
    SK_DO_NORMAL,         /* A = a draw */
    SK_DO_NORMALS,        /* A = a draw, and B = the next */
    SK_DO_UNIFORM,
    SK_DO_FUNCTION,       /* slot `to` = op(A, B) */
    SK_DO_LOOK_UP,        /* slot `to` = table(A, B) */
    SK_DO_CALL,           /* the slots of the arguments, then of the results, start at call_slots[a] */
    /* x = x op y; the reversed ones are x = y op x. */
    SK_DO_ADD, SK_DO_SUB = SK_DO_ADD + 2, SK_DO_SUB_REVERSED = SK_DO_SUB + 2, SK_DO_MUL = SK_DO_SUB_REVERSED + 2,
    SK_DO_DIV = SK_DO_MUL + 2, SK_DO_DIV_REVERSED = SK_DO_DIV + 2, SK_DO_MIN = SK_DO_DIV_REVERSED + 2,
    SK_DO_MAX = SK_DO_MIN + 2, SK_DO_LT = SK_DO_MAX + 2, SK_DO_LT_REVERSED = SK_DO_LT + 2,
    SK_DO_LE = SK_DO_LT_REVERSED + 2, SK_DO_LE_REVERSED = SK_DO_LE + 2, SK_DO_EQ = SK_DO_LE_REVERSED + 2,
    SK_DO_LOAD = SK_DO_EQ + 2, /* x = y */
    /* Added to the code of an instruction that sets x: slot `to` = x afterwards; and x = C beforehand. */
    SK_THEN_STORE = SK_DO_LOAD + 2,
    SK_AFTER_LOAD = 2 * SK_THEN_STORE,
} sk_code;
// clang-format on

typedef struct {
    uint32_t code, a, b, c, to;
    sk_orders orders;
    union {
        double k;
        sk_operation op;
        const sk_table *table;
        const sk_external *external;
    };
    double l;
} sk_instruction;

typedef struct {
    sk_instruction *instructions; /* the last is SK_DO_END */
    size_t length;
    /* Two runs in one, with the same results, where that saves copying; else NULL. */
    const sk_instruction *twice;
    size_t slots; /* that a machine needs for it */
    size_t output_count;
    uint32_t *outputs; /* the slot of each value after a run */
    uint32_t *call_slots;
    size_t widest_call; /* arguments and results together */
    bool draws, serial;
} sk_tape;

/* Compiles `count` nodes, and all draws of the graph, into a tape that lives in the arena. The slots below
 * `inputs` are the graph's inputs; the tape uses those above as it likes. With `targets`, which are distinct
 * slots below `inputs`, the values replace those inputs as if all at once. Without, the inputs are left
 * alone. */
sk_status sk_tape_compile(sk_arena *arena, const sk_graph *g, const int *values, const uint32_t *targets,
                          size_t count, size_t inputs, sk_tape *tape);

/* Adds the tape to a hash, which is the same in every process that compiles it. */
uint64_t sk_tape_hash(uint64_t hash, const sk_tape *tape);

#endif
