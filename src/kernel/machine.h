/* What runs a tape: the memory of one block of lanes, and the code for one instruction set. */
#ifndef SK_KERNEL_MACHINE_H
#define SK_KERNEL_MACHINE_H

#include "kernel/tape.h"
#include "random/stream.h"

/* One a thread. It is taken from an arena, as are its slots, for the alignment. */
typedef struct {
    uint64_t streams[4][SK_LANES];
    double spare[SK_LANES]; /* normals come in pairs; the second waits here */
    bool has_spare;
    size_t lanes; /* in use; others may be computed, but are never passed to an external function */
    double (*slots)[SK_LANES];
    double **call_blocks; /* room for the tapes' widest call */
    char message[SK_MESSAGE_SIZE];
} sk_machine;

/* A bit for each. */
static inline uint64_t sk_lanes_in_use(const sk_machine *m) {
    return m->lanes < SK_LANES ? (UINT64_C(1) << m->lanes) - 1 : UINT64_MAX;
}

/* Lane i adds to batch i mod SK_BATCHES. */
enum { SK_BATCHES = 16 };

typedef struct {
    const char *name;
    /* Runs a tape some times over. Fails only when an external function does, with the machine's message. */
    sk_status (*run)(const sk_tape *tape, sk_machine *m, size_t times);
    /* Gives each lane in use the stream of (seed, purpose, points[lane], paths[lane]); the lists have
     * SK_LANES entries. */
    void (*seed)(sk_machine *m, uint64_t seed, sk_purpose purpose, const uint64_t *points,
                 const uint64_t *paths);
    /* A quick test of the listed slots: false means that every lane in use is finite. */
    bool (*may_be_nonfinite)(const sk_machine *m, const uint32_t *slots, size_t count);
    /* Bit i is set if lane i is in use and the slot is positive there. */
    uint64_t (*positive_lanes)(const sk_machine *m, size_t slot);
    /* For the k-th listed slot, adds value - shifts[k] to sums[k * batches + lane mod batches], and its
     * square likewise to `squares` unless that is NULL, over the lanes whose `live` word is all ones (the
     * others' are zero). `batches` divides SK_BATCHES. The order of the additions is the same on every
     * instruction set. */
    void (*accumulate)(const sk_machine *m, const uint32_t *slots, size_t count, const uint64_t *live,
                       const double *shifts, size_t batches, double *sums, double *squares);
    /* to = the sum of weights[k] rows[k], in the lanes in use, with the same bits on every instruction set.
     * All are aligned as slots are. */
    void (*combine)(const sk_machine *m, double *to, const double *const *rows, const double *weights,
                    size_t count);
} sk_isa;

/* The best instruction set of this processor, or the one that the environment variable SKOOP_ISA names:
 * baseline, avx2 or avx512. Fails if that is unknown or the processor lacks it. */
sk_status sk_isa_choose(sk_context *cx, const sk_isa **isa);

/* The instruction sets that this processor runs, best first, for index = 0, 1, ...; then NULL. */
const sk_isa *sk_isa_available(size_t index);

#endif
