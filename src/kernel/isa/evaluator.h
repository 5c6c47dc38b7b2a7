/* Runs a tape. Each instruction set includes this once. A pass takes as many lanes as fill the accumulator,
 * which is eight vector registers, or a single one where that holds all the lanes in use. */
#ifndef SK_KERNEL_ISA_EVALUATOR_H
#define SK_KERNEL_ISA_EVALUATOR_H

#include <string.h>

#include "kernel/isa/functions.h"
#include "kernel/machine.h"
#include "random/variates.h"

enum { REGISTERS = 8, SLOT_VECTORS = SK_LANES / SK_WIDTH };

/* Vectors from a lane of the machine on. */
typedef struct {
    sk_machine *machine;
    size_t first_lane;
    sk_vector *slots;
    bool has_spare;
} pass;

SK_INLINE sk_vector *slot_at(const pass *p, uint32_t slot) {
    return p->slots + (size_t)slot * SLOT_VECTORS;
}

SK_INLINE sk_bits *streams_of(const pass *p) {
    return (sk_bits *)(p->machine->streams[0] + p->first_lane);
}

SK_INLINE void draw_normals(pass *p, sk_vector *out, int n) {
    sk_vector *spare = (sk_vector *)(p->machine->spare + p->first_lane);
    p->has_spare = !p->has_spare;
    if (!p->has_spare) {
        SK_UNROLLED(j, n) out[j] = spare[j];
        return;
    }
    int group = n < SK_NORMAL_GROUP ? n : SK_NORMAL_GROUP;
    for (int first = 0; first < n; first += group) {
        sk_bits bits[SK_NORMAL_GROUP];
        SK_UNROLLED(j, group) bits[j] = sk_random_bits(streams_of(p) + first + j, SLOT_VECTORS);
        sk_normal_pairs(bits, out + first, spare + first, group);
    }
}

static sk_status call_external(const pass *p, const sk_tape *tape, const sk_instruction *in, size_t width) {
    sk_machine *m = p->machine;
    const sk_external *f = in->external;
    for (size_t k = 0; k < f->arguments + f->results; k++)
        m->call_blocks[k] = (double *)slot_at(p, tape->call_slots[in->a + k]);
    size_t lanes = m->lanes - p->first_lane < width ? m->lanes - p->first_lane : width;
    /* The idle lanes get zeros: what was left in the slot could be slow (subnormal) or look like divergence.
     */
    for (size_t k = 0; k < f->results; k++)
        memset(m->call_blocks[f->arguments + k], 0, width * sizeof(double));
    return f->run(f, lanes, (const double *const *)m->call_blocks, m->call_blocks + f->arguments, m->message);
}

/* The instructions that go from slots to slots. */
SK_INLINE sk_status run_in_slots(pass *p, const sk_tape *tape, const sk_instruction *in, int n) {
    if (in->code == SK_DO_CALL)
        return call_external(p, tape, in, (size_t)n * SK_WIDTH);
    sk_vector *a = slot_at(p, in->a);
    if (in->code == SK_DO_NORMAL) {
        draw_normals(p, a, n);
    } else if (in->code == SK_DO_UNIFORM) {
        SK_UNROLLED(j, n) a[j] = sk_uniform(sk_random_bits(streams_of(p) + j, SLOT_VECTORS));
    } else {
        sk_vector *to = slot_at(p, in->to);
        const sk_vector *b = slot_at(p, in->b);
        for (int j = 0; j < n; j++)
            to[j] = apply_function(in->op, a[j], b[j]);
    }
    return SK_OK;
}

SK_INLINE sk_vector truth(sk_bits mask) {
    return (sk_vector)(mask & SK_BITS_OF_ONE);
}

#define A (a[j])
#define B (slot_at(p, in->b)[j])
#define CASE(code, formula)                                                                                  \
    case code:                                                                                               \
        SK_UNROLLED(j, n) {                                                                                  \
            sk_vector x = held[j];                                                                           \
            (void)x;                                                                                         \
            held[j] = (formula);                                                                             \
        }                                                                                                    \
        break
#define BOTH_CASES(code, formula)                                                                            \
    case code:                                                                                               \
        SK_UNROLLED(j, n) {                                                                                  \
            sk_vector x = held[j], y = A;                                                                    \
            (void)x;                                                                                         \
            held[j] = (formula);                                                                             \
        }                                                                                                    \
        break;                                                                                               \
    case (code) + 1:                                                                                         \
        SK_UNROLLED(j, n) {                                                                                  \
            sk_vector x = held[j], y = sk_splat(in->k);                                                      \
            (void)x;                                                                                         \
            held[j] = (formula);                                                                             \
        }                                                                                                    \
        break

/* Runs the instructions that work in the accumulator, and returns the first that does not. There is no call
 * in here, which is what lets the compiler keep the accumulator in registers. */
// NOLINTNEXTLINE(readability-function-cognitive-complexity,readability-function-size): one flat switch
SK_INLINE const sk_instruction *run_in_registers(const pass *p, const sk_instruction *in, int n) {
    sk_vector held[REGISTERS];
    SK_UNROLLED(j, n) held[j] = sk_splat(0);
    for (;; in++) {
        sk_vector *a = slot_at(p, in->a);
        switch (in->code) {
        case SK_DO_STORE:
            SK_UNROLLED(j, n) A = held[j];
            break;
        case SK_DO_MOVE: {
            const sk_vector *from = slot_at(p, in->b);
            SK_UNROLLED(j, n) A = from[j];
            break;
        }
            CASE(SK_DO_NEG, -x);
            CASE(SK_DO_ABS, (sk_vector)((sk_bits)x & (UINT64_MAX >> 1)));
            CASE(SK_DO_SQRT, sk_square_root(x));
            CASE(SK_DO_SQUARE, x * x);
            CASE(SK_DO_SELECT, sk_blend((sk_bits)(x != 0), A, B));
            CASE(SK_DO_ADD_SCALED, x + A * in->k);
            CASE(SK_DO_ADD_PRODUCT, x + A * B);
            CASE(SK_DO_SUB_PRODUCT, x - A * B);
            CASE(SK_DO_SCALE_ADD, x * in->k + A);
            CASE(SK_DO_MUL_SUB, x * A - B);
            CASE(SK_DO_LOAD_SCALED, A * in->k);
            CASE(SK_DO_LOAD_PRODUCT, A * B);
            CASE(SK_DO_LOAD_DIFFERENCE, A - B);
            BOTH_CASES(SK_DO_ADD, x + y);
            BOTH_CASES(SK_DO_SUB, x - y);
            BOTH_CASES(SK_DO_SUB_REVERSED, y - x);
            BOTH_CASES(SK_DO_MUL, x * y);
            BOTH_CASES(SK_DO_DIV, x / y);
            BOTH_CASES(SK_DO_DIV_REVERSED, y / x);
            BOTH_CASES(SK_DO_MIN, sk_blend((sk_bits)(y < x), y, x));
            BOTH_CASES(SK_DO_MAX, sk_blend((sk_bits)(x < y), y, x));
            BOTH_CASES(SK_DO_LT, truth((sk_bits)(x < y)));
            BOTH_CASES(SK_DO_LT_REVERSED, truth((sk_bits)(y < x)));
            BOTH_CASES(SK_DO_LE, truth((sk_bits)(x <= y)));
            BOTH_CASES(SK_DO_LE_REVERSED, truth((sk_bits)(y <= x)));
            BOTH_CASES(SK_DO_EQ, truth((sk_bits)(x == y)));
            BOTH_CASES(SK_DO_LOAD, y);
        default:
            return in;
        }
    }
}

#undef A
#undef B
#undef CASE
#undef BOTH_CASES

SK_INLINE sk_status run_passes(const sk_tape *tape, sk_machine *m, int n) {
    bool had_spare = m->has_spare;
    for (size_t lane = 0; lane < m->lanes; lane += (size_t)n * SK_WIDTH) {
        pass p = {m, lane, (sk_vector *)(m->slots[0] + lane), had_spare};
        for (const sk_instruction *in = tape->instructions;
             (in = run_in_registers(&p, in, n))->code != SK_DO_END; in++)
            SK_TRY(run_in_slots(&p, tape, in, n));
        m->has_spare = p.has_spare;
    }
    return SK_OK;
}

static __attribute__((noinline)) sk_status run_narrow(const sk_tape *tape, sk_machine *m) {
    return run_passes(tape, m, 1);
}

static __attribute__((noinline)) sk_status run_wide(const sk_tape *tape, sk_machine *m) {
    return run_passes(tape, m, REGISTERS);
}

static sk_status run(const sk_tape *tape, sk_machine *m) {
    return m->lanes <= SK_WIDTH ? run_narrow(tape, m) : run_wide(tape, m);
}

#endif
