#include "ensemble/past.h"

#include <math.h>
#include <string.h>

/* Nodes that are this many times closer than their neighbours would magnify rounding, so one of them goes. */
enum { CROWDING = 256 };

static const double one = 1;

void sk_past_open(sk_arena *arena, sk_past *past, double nodes, size_t lanes) {
    size_t room = (size_t)2 * SK_MOST_NODES;
    while ((double)room < nodes + 2 * SK_MOST_NODES && room < SIZE_MAX / 4)
        room *= 2;
    past->mask = room - 1;
    past->pitch = (lanes + 7) / 8 * 8;
    past->rows = sk_arena_take(arena, room, past->track->column_count * past->pitch * sizeof *past->rows);
    past->times = sk_arena_take(arena, room, sizeof *past->times);
    past->sections = sk_arena_take(arena, room, sizeof *past->sections);
    past->cursors = sk_arena_take(arena, past->track->tap_count, sizeof *past->cursors);
}

static double time_of(const sk_past *past, size_t node) {
    return past->times[node & past->mask];
}

static size_t section_of(const sk_past *past, size_t node) {
    return past->sections[node & past->mask];
}

static double *row_of(const sk_past *past, size_t node, size_t column) {
    return past->rows + ((node & past->mask) * past->track->column_count + column) * past->pitch;
}

static void append(sk_past *past, double t, size_t section, bool is_middle) {
    size_t node = past->count++;
    past->times[node & past->mask] = t;
    past->sections[node & past->mask] = section;
    for (size_t k = 0; k < past->track->column_count; k++) {
        const sk_column *column = &past->track->columns[k];
        const double *x = past->machine->slots[is_middle ? column->middle_slot : column->slot];
        double *row = row_of(past, node, k);
        past->isa->combine(past->machine, row, &x, &one, 1);
        if (column->period == 0 || node == 0)
            continue;
        const double *before = row_of(past, node - 1, k);
        for (size_t i = 0; i < past->machine->lanes; i++)
            row[i] += column->period * nearbyint((before[i] - x[i]) / column->period);
    }
}

/* The time from the node before, if a cubic would use both; else NaN. */
static double gap_before(const sk_past *past, size_t node) {
    bool is_joined = past->track->nodes > 2 && node > section_of(past, node);
    return is_joined ? time_of(past, node) - time_of(past, node - 1) : (double)NAN;
}

void sk_past_break(sk_past *past, double t, bool is_first) {
    size_t last = past->count - 1;
    if (is_first) {
        past->count = 0;
        memset(past->cursors, 0, past->track->tap_count * sizeof *past->cursors);
    } else if (last > 0 && gap_before(past, last) * CROWDING < gap_before(past, last - 1)) {
        past->times[(last - 1) & past->mask] = time_of(past, last);
        memcpy(row_of(past, last - 1, 0), row_of(past, last, 0),
               past->track->column_count * past->pitch * sizeof *past->rows);
        past->count--;
    }
    append(past, t, past->count, false);
    past->is_fresh = true;
}

static void extend(sk_past *past, double t, bool is_middle) {
    size_t last = past->count - 1, section = section_of(past, last);
    if (gap_before(past, last) * CROWDING < t - time_of(past, last))
        past->count--;
    append(past, t, section, is_middle);
}

void sk_past_keep(sk_past *past, double t, double h) {
    if (past->track->has_middles)
        extend(past, t + h / 2, true);
    extend(past, t + h, false);
}

/* Lagrange's interpolation on `count` nodes from `first` on. It is inlined so that the usual counts unroll.
 */
static inline __attribute__((always_inline)) void blend(const sk_past *past, size_t column, size_t first,
                                                        size_t count, double t, double *to) {
    const double *rows[SK_MOST_NODES];
    double times[SK_MOST_NODES], weights[SK_MOST_NODES];
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        rows[i] = row_of(past, first + i, column);
        times[i] = time_of(past, first + i);
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        double above = 1, below = 1;
#pragma GCC unroll 4
        for (size_t k = 0; k < count; k++) {
            above *= k == i ? 1 : t - times[k];
            below *= k == i ? 1 : times[i] - times[k];
        }
        weights[i] = above / below;
    }
    past->isa->combine(past->machine, to, rows, weights, count);
}

/* The nodes are those around t, as far as its section goes. */
static void interpolate(sk_past *past, size_t tap, double t, double *to) {
    size_t nodes = past->track->nodes, at = past->cursors[tap], column = past->track->taps[tap].column;
    while (at + 1 < past->count && time_of(past, at + 1) <= t)
        at++;
    past->cursors[tap] = at;
    size_t section = section_of(past, at), before = (nodes - 1) / 2;
    size_t first = at - section > before ? at - before : section, last = first + nodes - 1;
    while (last >= past->count || section_of(past, last) != section) {
        last--;
        first -= first > section;
    }
    size_t count = last - first + 1;
    if (count == 2)
        blend(past, column, first, 2, t, to);
    else if (count == SK_MOST_NODES)
        blend(past, column, first, SK_MOST_NODES, t, to);
    else
        blend(past, column, first, count == 3 ? 3 : 1, t, to);
}

void sk_past_read(sk_past *past, double t, double h) {
    const sk_track *track = past->track;
    double spacing = h / (double)(track->places - 1);
    /* One node is the last at or before the time, which rounding must not make the one before that. */
    double ahead = track->nodes == 1 ? h / 4 : 0;
    for (size_t k = 0; k < track->tap_count; k++) {
        double(*slots)[SK_LANES] = past->machine->slots + track->taps[k].slot;
        const double *end = slots[track->places - 1];
        if (!past->is_fresh)
            past->isa->combine(past->machine, slots[0], &end, &one, 1);
        for (size_t place = past->is_fresh ? 0 : 1; place < track->places; place++)
            interpolate(past, k, t + (double)place * spacing + ahead - track->taps[k].delay, slots[place]);
    }
    past->is_fresh = false;
}
