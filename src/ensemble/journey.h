/* What the two halves of the driver share: block.c takes steps, and timetable.c says where they end. */
#ifndef SK_ENSEMBLE_JOURNEY_H
#define SK_ENSEMBLE_JOURNEY_H

#include "ensemble/block.h"

/* One pass of a block through time. */
typedef struct {
    sk_worker *worker;
    const sk_ensemble *e;
    const sk_program *program;
    sk_machine *m;
    sk_block *block;
    bool careful; /* keep the state before each step and check after it, to say exactly where a path failed */
    double before[SK_LANES], after[SK_LANES]; /* then, the times of worker->previous and of the state */
    size_t next_stop, next_break;
    double resume;      /* the time just after the last break */
    double quiet_until; /* steps that end well before this meet nothing */
} journey;

static inline sk_status run_tape(const journey *j, const sk_tape *tape) {
    return tape->length > 1 ? j->worker->run->isa->run(tape, j->m, 1) : SK_OK;
}

/* One step of h from t, with the events that it makes due. */
sk_status sk_journey_step(journey *j, double t, double h);

/* Lets the state react between a step that ended at `from` and one that starts at `to`. */
sk_status sk_journey_pause(journey *j, double from, double to);

/* Passes what lies at the start. */
sk_status sk_timetable_start(journey *j);

/* From t to `end`, stopping at every event, stop and break on the way. */
sk_status sk_timetable_step(journey *j, double t, double end);

#endif
