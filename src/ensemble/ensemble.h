/* Runs paths of a program from start points. A path's draws depend only on the seed, the purpose and the
 * indices of its start point and itself, and sums are formed in an order that depends only on the sizes, so
 * results are the same to the bit for any number of threads and ranks. */
#ifndef SK_ENSEMBLE_ENSEMBLE_H
#define SK_ENSEMBLE_ENSEMBLE_H

#include "ensemble/past.h"

/* The inputs that follow the state, which the driver sets. */
enum {
    SK_TIME,  /* at the start of the step */
    SK_STEP,  /* its length */
    SK_SIGN,  /* -1 for the second path of an antithetic pair, else 1 */
    SK_LEFT,  /* of the step; see sk_program.repeats */
    SK_FAULT, /* written by the diagnosis; see sk_program.faults */
    SK_CONTROLS
};

/* Times in rising order. */
typedef struct {
    const double *at;
    size_t count;
} sk_times;

/* A tape that runs at every whole multiple of `interval` after the start or, if that is 0, at the listed
 * times from the start on. Steps end on those times. */
typedef struct {
    sk_tape tape;
    double interval;
    sk_times times;
} sk_event;

/* A system with its integrator. All tapes have state + SK_CONTROLS inputs; one of length 0 is absent. */
typedef struct {
    size_t dim;   /* the first entries of the state, which come from a start point and must stay finite */
    size_t state; /* the rest start at 0 */
    sk_tape start, step, observe;
    const sk_event *events;
    size_t event_count;
    /* Steps end on every stop, and between two stops there are at least `cuts` of them. A step ends a few
     * rounding units before a break and the next starts as many after it, so that neither sees the other
     * side. */
    sk_times stops, breaks;
    size_t cuts;
    /* Changes the state at the time SK_TIME + SK_STEP - SK_LEFT. It runs at the start, at breaks and after
     * listed events, and then, as after every step, for as long as the slot `due` is positive on any path.
     * Like the diagnosis it may set SK_FAULT. */
    sk_tape react;
    size_t due;
    /* The driver fills the taps before each step. For as long as one reads before the start, `history` then
     * runs, with SK_TIME and SK_STEP set. */
    sk_track tracks[SK_MOST_TRACKS];
    size_t track_count;
    double longest_delay;
    sk_tape history;
    bool timed;        /* whether the step reads SK_TIME or SK_STEP */
    bool repeats;      /* the step lowers SK_LEFT, each path by its own amount, and runs until that is 0 */
    bool paces_itself; /* it repeats over the whole time between two samples, unless there are tracks */
    /* From `patience` repeats on, a path whose repeats cover less time than `least_pace` each has fault 1. */
    size_t patience;
    double least_pace;
    /* A step that goes wrong makes the state NaN. `diagnosis` is the same step, but also sets SK_FAULT to a
     * number from 1. With it and these texts, that is SK_CALLBACK even under SK_DROP; without, it is a
     * divergence like any other. The step asks for as many slots as it does. */
    sk_tape diagnosis;
    const char *const *faults;
    size_t fault_count;
    const char *const *names; /* of the first coordinates, for messages */
    size_t name_count;
} sk_program;

/* What becomes of a path whose state or observables stop being finite. */
typedef enum { SK_REFUSE, SK_DROP, SK_KEEP } sk_divergence;

typedef struct {
    sk_program program;
    const double *points; /* point_count x dim */
    size_t point_count, paths;
    uint64_t first_path; /* a multiple of SK_LANES */
    uint64_t seed;
    sk_purpose purpose;
    bool antithetic;
    bool local; /* every rank runs all of it */
    sk_divergence divergence;
    size_t alive; /* unless 0, 1 + the slot that is 0 where a recorded path is to be NaN */
    double t0, dt;
    size_t steps, substeps; /* samples 0 to steps are dt apart, with `substeps` equal steps between two */
    size_t first_sample;    /* earlier ones are not in the results */
} sk_ensemble;

/* How many samples the results hold. */
static inline size_t sk_ensemble_samples(const sk_ensemble *e) {
    return e->steps + 1 - e->first_sample;
}

/* Both functions fill arrays that come zeroed. A refused path is SK_NUMERIC, or SK_UNDEFINED if its state is
 * still finite. */

/* Records every path: values is points x paths x samples x outputs; kept, points x paths, is 1 unless
 * dropped. */
sk_status sk_ensemble_record(sk_context *cx, const sk_ensemble *e, double *values, double *kept);

/* With E = points x samples x outputs. A dropped path is in no sample. Where no path is left, the mean is 0.
 */
typedef struct {
    size_t batches;      /* a power of two, at most SK_BATCHES; an antithetic pair is in one batch */
    double *mean;        /* E */
    double *batch_means; /* batches x E; an empty batch has the mean */
    double *counts;      /* points x batches */
    double *variance; /* E, or NULL: the sample variance over paths; for antithetic runs, over pairs' means */
} sk_means;

/* Averages over paths, in memory that does not grow with their number. */
sk_status sk_ensemble_average(sk_context *cx, const sk_ensemble *e, const sk_means *out);

#endif
