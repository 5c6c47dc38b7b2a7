/* Takes one block of paths from their start through all samples. */
#ifndef SK_ENSEMBLE_BLOCK_H
#define SK_ENSEMBLE_BLOCK_H

#include "ensemble/ensemble.h"

/* What the threads of a run share. */
typedef struct {
    sk_context *cx;
    const sk_ensemble *ensemble;
    const sk_isa *isa;
    uint32_t *checked; /* the slots that must stay finite */
    size_t checked_count;
    size_t steps_a_report;
    double total_steps; /* of blocks, on this rank */
    atomic_size_t steps_done;
    atomic_size_t first_failed; /* task; later tasks give up */
} sk_run;

/* What one thread owns. The message of a failure is in its machine. */
typedef struct {
    _Alignas(64) sk_run *run;
    sk_machine *machine;
    double (*previous)[SK_LANES]; /* the state before the last step, when that is wanted */
    double *next_events; /* for each event, the multiple of its interval or the place in its list that comes
                            next */
    sk_past pasts[SK_MOST_TRACKS];
    bool reports; /* progress; true on the calling thread only */
    size_t task, steps_unreported;
    sk_status status;
} sk_worker;

typedef struct {
    _Alignas(
        64) uint64_t live[SK_LANES]; /* all ones for a lane that counts; zero for padding and dropped paths */
    uint64_t point[SK_LANES], path[SK_LANES];
    size_t lanes;
} sk_block;

/* Is shown each sample of the results, counted from 0, with the observables in the machine. */
typedef void (*sk_visitor)(void *user, const sk_worker *worker, const sk_block *block, size_t sample);

/* Runs a block. Under SK_DROP a first pass finds the paths that diverge, so the visitor never sees them live.
 */
sk_status sk_block_run(sk_worker *worker, sk_block *block, sk_visitor visit, void *user);

#endif
