/* The recent past of a block of paths, for delay equations: the state after each step, in a ring, and its
 * value at earlier times by interpolation. Where the state or a derivative jumps, a new section starts, and
 * no interpolation crosses into another. Before the first time, the first state holds. */
#ifndef SK_ENSEMBLE_PAST_H
#define SK_ENSEMBLE_PAST_H

#include "kernel/machine.h"

/* A coordinate that is kept. */
typedef struct {
    size_t slot;
    size_t middle_slot; /* its value halfway through the step, if the track has middles */
    double period;      /* unless 0, it wraps; it is kept unwound */
} sk_column;

/* A column, one delay ago. */
typedef struct {
    double delay;
    size_t column;
    size_t slot; /* the first of the track's `places` */
} sk_tap;

/* The past of one version of the paths. */
typedef struct {
    const sk_column *columns;
    const sk_tap *taps;
    size_t column_count, tap_count;
    size_t places; /* even times from the start to the end of a step, at which each tap is read; at least 2 */
    size_t nodes;  /* of the interpolation, from 1 to SK_MOST_NODES */
    bool has_middles;
} sk_track;

enum { SK_MOST_TRACKS = 2, SK_MOST_NODES = 4 };

typedef struct {
    const sk_track *track;
    const sk_isa *isa;
    sk_machine *machine;
    size_t mask, pitch, count; /* node n is at n & mask; a column of it has `pitch` lanes */
    double *times, *rows;
    size_t *sections; /* for each node, the first of its section */
    size_t *cursors;  /* for each tap, the node that it last read after */
    bool is_fresh;    /* a section has started since the last reading */
} sk_past;

/* Takes room for `nodes` nodes of `lanes` lanes. Failure shows in the arena. */
void sk_past_open(sk_arena *arena, sk_past *past, double nodes, size_t lanes);

/* Keeps the state at t as the first of a section; with `is_first`, of all. */
void sk_past_break(sk_past *past, double t, bool is_first);

/* Keeps the state after a step of h from t. */
void sk_past_keep(sk_past *past, double t, double h);

/* Fills the taps for a step of h from t. No delay may be shorter than h, and t must not fall. */
void sk_past_read(sk_past *past, double t, double h);

#endif
