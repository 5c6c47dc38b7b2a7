#include "kernel/features.h"

#include <float.h>
#include <stdlib.h>

#include "kernel/enclosure.h"

/* An expression's median and its spread are first taken from this many samples. */
enum { FIRST_SAMPLES = 31 };
/* A break lies within this many rounding units; a value is good to this many. */
enum { BREAK_ROUNDING = 8, VALUE_ROUNDING = 1 << 12 };

/* An error counts as if it lasted this many times as long, up to the width. Samples average over what is
 * broad, but they miss a spike whole, and may miss every one of a train. */
enum { SHARPNESS = 64 };

typedef struct {
    sk_piece *at;
    size_t count, capacity;
} list;

/* Of one expression. */
typedef struct {
    double median, spread;
    double area;       /* between it and its median, over the cells of the present pass */
    double samples[5]; /* scratch */
} scale;

typedef struct {
    sk_arena *arena;
    const sk_search *search;
    int *nodes; /* that the expressions need, in order */
    size_t node_count;
    bool has_call;
    double *values, **lanes;  /* of each node; of a call's arguments and results */
    sk_enclosure *enclosures; /* of each node */
    scale *scales;
} finder;

static sk_status append(sk_arena *arena, list *l, double low, double high, bool is_break) {
    if (l->count == l->capacity) {
        l->capacity = 2 * l->capacity + 16;
        l->at = sk_arena_resize(arena, l->at, l->capacity, sizeof *l->at);
        SK_TRY(arena->status);
    }
    l->at[l->count++] = (sk_piece){{low, high}, is_break};
    return SK_OK;
}

static sk_status call(const finder *f, int node) {
    const sk_external *external = f->search->graph->nodes[node].external;
    const int *operands;
    size_t count = sk_graph_operands(f->search->graph, node, &operands);
    for (size_t k = 0; k < count + external->results; k++)
        f->lanes[k] = f->values + (k < count ? (size_t)operands[k] : (size_t)node + 1 + k - count);
    return external->run(external, 1, (const double *const *)f->lanes, f->lanes + count,
                         f->arena->cx->message);
}

/* Sets the value of every node. */
static sk_status evaluate(const finder *f, double at) {
    for (size_t k = 0; k < f->node_count; k++) {
        const sk_node *n = &f->search->graph->nodes[f->nodes[k]];
        double *v = f->values, *y = v + f->nodes[k];
        if (n->kind < SK_OPERATIONS)
            *y = sk_apply_real((sk_operation)n->kind, v[n->operands[0]], v[n->operands[1]]);
        else if (n->kind == SK_INPUT)
            *y = at;
        else if (n->kind == SK_SELECT)
            *y = v[n->operands[v[n->operands[0]] != 0 ? 1 : 2]];
        else if (n->kind == SK_MULTIPLY_ADD)
            *y = v[n->operands[0]] * v[n->operands[1]] + v[n->operands[2]];
        else if (n->kind == SK_LOOK_UP)
            sk_table_apply(n->table, sk_orders_of(n), v + n->operands[0], v + n->operands[1], y, 1);
        else if (n->kind == SK_CALL)
            SK_TRY(call(f, f->nodes[k]));
    }
    return SK_OK;
}

static double value_of(const finder *f, size_t k) {
    return f->values[f->search->values[k]];
}

static double place_in(sk_interval range, double share) {
    return (1 - share) * range.low + share * range.high;
}

/* Sets each expression's samples at `count` even places from end to end. */
static sk_status sample(const finder *f, sk_interval range, int count) {
    for (int i = 0; i < count; i++) {
        SK_TRY(evaluate(f, place_in(range, i / (count - 1.0))));
        for (size_t k = 0; k < f->search->count; k++)
            f->scales[k].samples[i] = value_of(f, k);
    }
    return SK_OK;
}

static double parabola(double first, double middle, double last, double s) {
    return middle + (first - middle) * (1 - s) * (1 - 2 * s) + (last - middle) * s * (2 * s - 1);
}

static sk_status enclose(const finder *f, const sk_cell *cell) {
    SK_TRY(evaluate(f, place_in(cell->range, 0.5)));
    for (size_t k = 0; k < f->node_count; k++) {
        int node = f->nodes[k];
        const sk_node *n = &f->search->graph->nodes[node];
        const sk_enclosure *operands[] = {f->enclosures + n->operands[0], f->enclosures + n->operands[1],
                                          f->enclosures + (n->kind == SK_LOOK_UP ? 0 : n->operands[2])};
        f->enclosures[node] =
            n->kind == SK_INPUT ? sk_enclose_variable(cell) : sk_enclose(cell, n, operands, f->values[node]);
    }
    return SK_OK;
}

/* What five samples suggest in place of an enclosure. Across a step, a parabola misses by 3/8 of it or more,
 * however short the cell. */
static sk_enclosure guess(const finder *f, const sk_cell *cell, const scale *s) {
    const double *y = s->samples;
    sk_enclosure e = sk_enclose_constant(y[2]);
    for (int i = 0; i < 5; i++) {
        e.d[0] = sk_hull(e.d[0], sk_only(y[i]));
        e.rest = fmax(e.rest, fabs(y[i] - parabola(y[0], y[2], y[4], i / 4.0)));
    }
    double least = f->search->tolerance * s->spread + VALUE_ROUNDING * DBL_EPSILON * sk_magnitude(e.d[0]);
    if (e.rest > sk_width(e.d[0]) / 16 && e.rest > least)
        e.breaks = cell->range;
    return e;
}

static double duration(const finder *f, sk_interval range) {
    return fmin(SHARPNESS * sk_width(range), f->search->width);
}

/* The area that may be missed, where `own` lies between an expression and its median. */
static double allowance(const finder *f, const scale *s, double own) {
    double level = f->search->tolerance * s->spread + VALUE_ROUNDING * DBL_EPSILON * fabs(s->median);
    return level * f->search->width + f->search->tolerance * own;
}

/* Says whether a cell is smooth but for its breaks, and where those may be. */
static sk_status examine(const finder *f, sk_interval range, bool *is_smooth, sk_interval *breaks) {
    double rounding = VALUE_ROUNDING * DBL_EPSILON * sk_magnitude(f->search->range);
    sk_cell cell = {range, fmin(sk_width(range), f->search->width), sk_width(range) / 2 + rounding};
    SK_TRY(f->has_call ? sample(f, range, 5) : enclose(f, &cell));
    *is_smooth = !f->has_call || sk_width(range) <= f->search->spacing;
    *breaks = (sk_interval){INFINITY, -INFINITY};
    for (size_t k = 0; k < f->search->count; k++) {
        scale *s = &f->scales[k];
        sk_enclosure e = f->has_call ? guess(f, &cell, s) : f->enclosures[f->search->values[k]];
        double distance = fmax(fmax(e.d[0].low - s->median, s->median - e.d[0].high), 0);
        if (sk_enclosure_error(&cell, &e) * duration(f, range) >
            allowance(f, s, distance * duration(f, range)))
            *is_smooth = false;
        if (isfinite(e.centre))
            s->area += fabs(e.centre - s->median) * sk_width(range);
        *breaks = sk_hull(*breaks, e.breaks);
    }
    return SK_OK;
}

/* Makes a cell a leaf, or cuts it for the next pass: around its breaks if they are confined, else in half. */
static sk_status visit(const finder *f, sk_interval range, list *leaves, list *next) {
    bool is_smooth;
    sk_interval breaks;
    SK_TRY(examine(f, range, &is_smooth, &breaks));
    double least = BREAK_ROUNDING * DBL_EPSILON * fmax(sk_magnitude(range), f->search->width);
    bool may_break = breaks.low <= breaks.high;
    if ((is_smooth && !may_break) || sk_width(range) <= least)
        return append(f->arena, leaves, range.low, range.high, may_break);
    sk_interval cuts = sk_only(place_in(range, 0.5));
    if (may_break && sk_width(breaks) + least / 2 < sk_width(range) / 2)
        cuts = sk_clip((sk_interval){breaks.low - least / 4, breaks.high + least / 4}, range);
    double edges[] = {range.low, cuts.low, cuts.high, range.high};
    for (int k = 0; k < 3; k++)
        if (edges[k] < edges[k + 1])
            SK_TRY(append(f->arena, next, edges[k], edges[k + 1], false));
    return SK_OK;
}

static int by_value(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static sk_status take_scales(const finder *f) {
    size_t count = f->search->count;
    double *all = sk_arena_take(f->arena, count * FIRST_SAMPLES, sizeof *all);
    SK_TRY(f->arena->status);
    for (size_t i = 0; i < FIRST_SAMPLES; i++) {
        double jitter = fmod((double)((i + 1) * (i + 1)) * M_SQRT2, 1); /* so that they follow no period */
        SK_TRY(evaluate(f, place_in(f->search->range, ((double)i + jitter) / FIRST_SAMPLES)));
        for (size_t k = 0; k < count; k++)
            all[k * FIRST_SAMPLES + i] = isfinite(value_of(f, k)) ? value_of(f, k) : 0;
    }
    for (size_t k = 0; k < count; k++) {
        double *y = all + k * FIRST_SAMPLES;
        qsort(y, FIRST_SAMPLES, sizeof *y, by_value);
        f->scales[k].median = y[FIRST_SAMPLES / 2];
        /* A sample on a spike would hide the other spikes, so the extremes are left to the passes. */
        for (size_t i = 2; i < FIRST_SAMPLES - 2; i++)
            f->scales[k].spread += fabs(y[i] - y[FIRST_SAMPLES / 2]) / FIRST_SAMPLES;
    }
    return SK_OK;
}

/* A pass takes all cells of one depth, so a pulse is known before its tails are judged. */
static sk_status cut(const finder *f, list *leaves, sk_features *found) {
    list now = {0}, next = {0};
    SK_TRY(append(f->arena, &now, f->search->range.low, f->search->range.high, false));
    while (now.count > 0 && found->cells + now.count <= f->search->most_cells) {
        for (size_t i = 0; i < now.count; i++) {
            SK_TRY(sk_poll(f->arena->cx));
            SK_TRY(visit(f, now.at[i].range, leaves, &next));
        }
        for (scale *s = f->scales; s < f->scales + f->search->count; s++) {
            double mean = s->area / sk_width(f->search->range);
            s->spread = fmax(s->spread, now.count > FIRST_SAMPLES ? mean : f->search->tolerance * mean);
            s->area = 0;
        }
        found->cells += now.count;
        list spare = now;
        now = next;
        next = (list){spare.at, 0, spare.capacity};
    }
    found->is_complete = now.count == 0;
    for (size_t i = 0; i < now.count; i++)
        SK_TRY(append(f->arena, leaves, now.at[i].range.low, now.at[i].range.high, false));
    if (leaves->count > 1)
        qsort(leaves->at, leaves->count, sizeof *leaves->at, by_value);
    return SK_OK;
}

/* Whether one parabola follows each expression over adjacent leaves, as two samples in each show. */
static sk_status fits(const finder *f, const sk_piece *leaves, size_t count, bool *is_fit) {
    /* The parabola's own samples keep off the ends and off round numbers, where a formula may be 0 / 0. */
    sk_interval whole = {leaves[0].range.low, leaves[count - 1].range.high};
    sk_interval range = {place_in(whole, M_SQRT2 / 32), place_in(whole, 1 - M_PI / 64)};
    SK_TRY(sample(f, range, 3));
    *is_fit = true;
    for (size_t i = 0; i < 2 * count && *is_fit; i++) {
        double at = place_in(leaves[i / 2].range, i % 2 ? 0.75 : 0.25),
               weight = duration(f, leaves[i / 2].range);
        SK_TRY(evaluate(f, at));
        for (size_t k = 0; k < f->search->count; k++) {
            const scale *s = &f->scales[k];
            const double *y = s->samples;
            double value = value_of(f, k),
                   fit = parabola(y[0], y[1], y[2], (at - range.low) / sk_width(range));
            if (isfinite(value) &&
                !(weight * fabs(value - fit) <= allowance(f, s, weight * fabs(value - s->median))))
                *is_fit = false;
        }
    }
    return SK_OK;
}

/* Joins adjacent leaves again where the samples allow, and keeps the pieces that a misfit made narrow. Each
 * call about halves the range, so the depth is that of the cuts. */
// NOLINTNEXTLINE(misc-no-recursion)
static sk_status join(const finder *f, const sk_piece *leaves, size_t count, bool is_narrow, list *pieces) {
    sk_interval range = {leaves[0].range.low, leaves[count - 1].range.high};
    bool is_short = sk_width(range) <= f->search->width, is_fit = count == 1;
    if (is_short && !is_fit)
        SK_TRY(fits(f, leaves, count, &is_fit));
    if (is_fit)
        return is_narrow ? append(f->arena, pieces, range.low, range.high, false) : SK_OK;
    size_t half = 1;
    while (half < count - 1 && place_in(leaves[half].range, 0.5) < place_in(range, 0.5))
        half++;
    SK_TRY(sk_poll(f->arena->cx));
    SK_TRY(join(f, leaves, half, is_short, pieces));
    return join(f, leaves + half, count - half, is_short, pieces);
}

static sk_status gather(const finder *f, const list *leaves, list *pieces) {
    for (size_t first = 0, end = 0; first < leaves->count; first = end) {
        const sk_piece *run = leaves->at + first;
        while (end < leaves->count && leaves->at[end].is_break == run->is_break)
            end++;
        if (run->is_break)
            SK_TRY(append(f->arena, pieces, run->range.low, leaves->at[end - 1].range.high, true));
        else
            SK_TRY(join(f, run, end - first, false, pieces));
    }
    return SK_OK;
}

static sk_status prepare(finder *f) {
    const sk_graph *g = f->search->graph;
    size_t nodes = (size_t)g->count;
    const bool *needed = sk_graph_reach(f->arena, g, f->search->values, f->search->count);
    f->nodes = sk_arena_take(f->arena, nodes, sizeof *f->nodes);
    f->values = sk_arena_take(f->arena, nodes, sizeof *f->values);
    f->lanes = (double **)sk_arena_take(f->arena, nodes + g->argument_count, sizeof *f->lanes);
    f->enclosures = sk_arena_take(f->arena, nodes, sizeof *f->enclosures);
    f->scales = sk_arena_take(f->arena, f->search->count, sizeof *f->scales);
    SK_TRY(f->arena->status);
    for (int i = 0; i < g->count; i++) {
        const sk_node *n = &g->nodes[i];
        if (n->kind == SK_CONSTANT) {
            f->values[i] = n->value;
            f->enclosures[i] = sk_enclose_constant(n->value);
        } else if (needed[i]) {
            if (sk_is_draw(n) || (n->kind == SK_INPUT && n->slot > 0))
                return sk_fail(f->arena->cx, SK_INVALID, "the expression depends on more than one variable");
            f->nodes[f->node_count++] = i;
            f->has_call = f->has_call || n->kind == SK_CALL;
        }
    }
    return SK_OK;
}

sk_status sk_find_features(sk_arena *arena, const sk_search *search, sk_features *found) {
    finder f = {.arena = arena, .search = search};
    list leaves = {0}, pieces = {0};
    *found = (sk_features){0};
    SK_TRY(prepare(&f));
    SK_TRY(take_scales(&f));
    SK_TRY(cut(&f, &leaves, found));
    SK_TRY(gather(&f, &leaves, &pieces));
    found->pieces = pieces.at;
    found->count = pieces.count;
    return SK_OK;
}
