/* Runs a tape. Each instruction set includes this once. A pass takes as many lanes as fill the accumulator,
 * which is eight vector registers, or four or one where those hold all the lanes in use. */
#ifndef SK_KERNEL_ISA_EVALUATOR_H
#define SK_KERNEL_ISA_EVALUATOR_H

#include <string.h>

#include "kernel/isa/functions.h"
#include "kernel/isa/table.h"
#include "kernel/machine.h"
#include "random/variates.h"

enum { REGISTERS = 8, HALF = REGISTERS / 2, SLOT_VECTORS = SK_LANES / SK_WIDTH };

_Static_assert((int)REGISTERS <= SK_MOST_PAIRS && (int)REGISTERS <= TABLE_VECTORS,
               "a pass is drawn and looked up at once");

/* Vectors from a lane of the machine on. */
typedef struct {
    sk_machine *machine;
    const sk_tape *tape;
    const sk_instruction *instructions; /* of one run, or of two */
    size_t first_lane, times;           /* that they have yet to run */
    sk_vector *slots;
    bool has_spare;
} pass;

SK_INLINE sk_vector *slot_at(const pass *p, uint32_t slot) {
    return p->slots + (size_t)slot * SLOT_VECTORS;
}

SK_INLINE sk_bits *streams_of(const pass *p) {
    return (sk_bits *)(p->machine->streams[0] + p->first_lane);
}

SK_INLINE void draw_pairs(sk_bits *streams, sk_vector *first, sk_vector *second, int n) {
    sk_bits bits[REGISTERS];
    SK_UNROLLED(j, n) bits[j] = sk_random_bits(streams + j, SLOT_VECTORS);
    sk_normal_pairs(bits, first, second, n);
}

/* Apart from the instructions' code, so that it has all the registers. */
static __attribute__((noinline)) void draw_pairs_apart(sk_bits *streams, sk_vector *first, sk_vector *second,
                                                       int n) {
    if (n == 1)
        draw_pairs(streams, first, second, 1);
    else if (n == HALF)
        draw_pairs(streams, first, second, HALF);
    else
        draw_pairs(streams, first, second, REGISTERS);
}

/* Fills `out`, and `next` unless that is NULL. */
SK_INLINE void draw_normals(pass *p, sk_vector *out, sk_vector *next, int n) {
    sk_vector *spare = (sk_vector *)(p->machine->spare + p->first_lane);
    if (p->has_spare) {
        SK_UNROLLED(j, n) out[j] = spare[j];
        p->has_spare = false;
        out = next;
        next = NULL;
    }
    if (!out)
        return;
    p->has_spare = !next;
    draw_pairs_apart(streams_of(p), out, next ? next : spare, n);
}

static sk_status call_external(const pass *p, const sk_instruction *in, size_t width) {
    sk_machine *m = p->machine;
    const sk_external *f = in->external;
    for (size_t k = 0; k < f->arguments + f->results; k++)
        m->call_blocks[k] = (double *)slot_at(p, p->tape->call_slots[in->a + k]);
    size_t lanes = m->lanes - p->first_lane < width ? m->lanes - p->first_lane : width;
    /* The idle lanes get zeros: what was left in the slot could be slow (subnormal) or look like divergence.
     */
    for (size_t k = 0; k < f->results; k++)
        memset(m->call_blocks[f->arguments + k], 0, width * sizeof(double));
    return f->run(f, lanes, (const double *const *)m->call_blocks, m->call_blocks + f->arguments, m->message);
}

/* The instructions that go from slots to slots. */
SK_INLINE sk_status run_in_slots(pass *p, const sk_instruction *in, int n) {
    if (in->code == SK_DO_CALL)
        return call_external(p, in, (size_t)n * SK_WIDTH);
    sk_vector *a = slot_at(p, in->a);
    if (in->code == SK_DO_LOOK_UP) {
        look_up(in->table, in->orders, a, slot_at(p, in->b), slot_at(p, in->to), n);
    } else {
        sk_vector *to = slot_at(p, in->to);
        const sk_vector *b = slot_at(p, in->b);
        for (int j = 0; j < n; j++)
            to[j] = apply_function(in->op, a[j], b[j]);
    }
    return SK_OK;
}

#define ACCUMULATOR_VECTORS 1
#define FOR_EACH_VECTOR(...) IN_VECTOR(0, __VA_ARGS__)
#define RUN_IN_REGISTERS run_in_one_register
#include "kernel/isa/registers.h"

#define ACCUMULATOR_VECTORS HALF
#define FOR_EACH_VECTOR(...)                                                                                 \
    IN_VECTOR(0, __VA_ARGS__) IN_VECTOR(1, __VA_ARGS__) IN_VECTOR(2, __VA_ARGS__) IN_VECTOR(3, __VA_ARGS__)
#define RUN_IN_REGISTERS run_in_half_the_registers
#include "kernel/isa/registers.h"

#define ACCUMULATOR_VECTORS REGISTERS
#define FOR_EACH_VECTOR(...)                                                                                 \
    IN_VECTOR(0, __VA_ARGS__)                                                                                \
    IN_VECTOR(1, __VA_ARGS__)                                                                                \
    IN_VECTOR(2, __VA_ARGS__)                                                                                \
    IN_VECTOR(3, __VA_ARGS__)                                                                                \
    IN_VECTOR(4, __VA_ARGS__) IN_VECTOR(5, __VA_ARGS__) IN_VECTOR(6, __VA_ARGS__) IN_VECTOR(7, __VA_ARGS__)
#define RUN_IN_REGISTERS run_in_all_registers
#include "kernel/isa/registers.h"

SK_INLINE sk_status repeat(pass *p, const sk_instruction *instructions, size_t times, int n) {
    p->instructions = instructions;
    p->times = times;
    for (const sk_instruction *in = instructions; p->times > 0;) {
        if (in->code >= SK_DO_FUNCTION && in->code <= SK_DO_CALL)
            SK_TRY(run_in_slots(p, in++, n));
        else if (n == REGISTERS)
            in = run_in_all_registers(p, in);
        else
            in = n == HALF ? run_in_half_the_registers(p, in) : run_in_one_register(p, in);
    }
    return SK_OK;
}

SK_INLINE sk_status run_passes(const sk_tape *tape, sk_machine *m, size_t times, int n) {
    bool had_spare = m->has_spare;
    for (size_t lane = 0; lane < m->lanes; lane += (size_t)n * SK_WIDTH) {
        pass p = {m, tape, .first_lane = lane, .slots = (sk_vector *)(m->slots[0] + lane),
                  .has_spare = had_spare};
        /* A single run may use up a spare normal, after which the pairs are whole again. */
        size_t left = times;
        while (left > 0) {
            bool doubles = tape->twice && left > 1 && !(p.has_spare && left == times);
            size_t count = doubles ? left / 2 : tape->twice ? 1 : left;
            SK_TRY(repeat(&p, doubles ? tape->twice : tape->instructions, count, n));
            left -= doubles ? 2 * count : count;
        }
        m->has_spare = p.has_spare;
    }
    return SK_OK;
}

static sk_status run(const sk_tape *tape, sk_machine *m, size_t times) {
    if (m->lanes > (size_t)HALF * SK_WIDTH)
        return run_passes(tape, m, times, REGISTERS);
    return m->lanes > SK_WIDTH ? run_passes(tape, m, times, HALF) : run_passes(tape, m, times, 1);
}

#endif
