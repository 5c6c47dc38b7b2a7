#include "grid/cut.h"

#include <math.h>
#include <stdlib.h>

/* A node nearer to its cut than this share of a cell is left out of the polynomial, whose weights would
 * otherwise have no bound. */
static const double CROWDED = 0.3;

/* The row in the making. */
typedef struct {
    const sk_cut_lattice *l;
    double *sums;
    bool *is_touched;
    size_t *touched, count;
} row;

/* Nodes and cuts on a line, by their distance ahead of a free node. */
typedef struct {
    size_t columns[2 * SK_CUT_REACH];
    double at[2 * SK_CUT_REACH];
    int count;
} window;

static ptrdiff_t look(const sk_cut_lattice *l, const double *table, size_t node, int way) {
    return (ptrdiff_t)table[node * 2 * (size_t)l->dim + (size_t)way];
}

/* How far the node `to` lies from `from` along an axis: the shorter way, if that wraps. */
static double apart(const sk_cut_lattice *l, const double *table, size_t from, size_t to, int axis) {
    size_t dim = (size_t)l->dim, a = (size_t)axis;
    double difference = table[to * dim + a] - table[from * dim + a];
    double turn = l->wraps[2 * a + (table == l->places)];
    return turn > 0 ? remainder(difference, turn) : difference;
}

static void add(row *r, size_t column, double weight) {
    if (!r->is_touched[column]) {
        r->is_touched[column] = true;
        r->sums[column] = 0;
        r->touched[r->count++] = column;
    }
    r->sums[column] += weight;
}

static void flush(row *r, size_t node, sk_cut_rows *out) {
    for (size_t k = 0; k < r->count; k++) {
        size_t column = r->touched[k];
        r->is_touched[column] = false;
        if (column == node)
            continue;
        if (out->entries) {
            double *entry = out->entries + 3 * out->count;
            entry[0] = (double)node;
            entry[1] = (double)column;
            entry[2] = r->sums[column];
        }
        out->count++;
    }
    r->count = 0;
}

static void append(window *w, size_t column, double at) {
    w->columns[w->count] = column;
    w->at[w->count++] = at;
}

/* Takes in the cut beside a node, if its value is given. Returns whether that crowds the node out. */
static bool append_cut(const sk_cut_lattice *l, size_t node, int way, double at, double sign, window *w) {
    ptrdiff_t cut = look(l, l->cuts, node, way), next = look(l, l->neighbours, node, way);
    if (cut < 0 || next < 0 || l->facts[2 * cut + 1] == 0)
        return false;
    append(w, l->size + (size_t)cut, at + sign * l->facts[2 * cut]);
    return l->facts[2 * cut] < CROWDED * fabs(apart(l, l->points, node, (size_t)next, way / 2));
}

/* The points of the polynomial that continues a function from a free node, one way. */
static window window_behind(const sk_cut_lattice *l, size_t last, int way, bool with_cuts) {
    window w = {.count = 0};
    double at = 0;
    bool is_crowded = with_cuts && append_cut(l, last, way, 0, 1, &w);
    for (size_t node = last; w.count < 2 * l->reach - 1;) {
        ptrdiff_t next = look(l, l->neighbours, node, way ^ 1);
        if (next < 0 || look(l, l->cuts, node, way ^ 1) >= 0) {
            bool is_last_crowded = with_cuts && append_cut(l, node, way ^ 1, at, -1, &w);
            if (!is_last_crowded || w.count < 3)
                append(&w, node, at);
            break;
        }
        if (node != last || !is_crowded)
            append(&w, node, at);
        at -= fabs(apart(l, l->points, node, (size_t)next, way / 2));
        node = (size_t)next;
    }
    return w;
}

static double lagrange(const window *w, int j, double x) {
    double weight = 1;
    for (int k = 0; k < w->count; k++)
        if (k != j)
            weight *= (x - w->at[k]) / (w->at[j] - w->at[k]);
    return weight;
}

/* Goes from a node along an axis towards the place of `target`, up to a cut or a hole. Returns whether it
 * got there. */
static bool walk(const sk_cut_lattice *l, size_t *node, size_t target, int axis) {
    int steps = (int)apart(l, l->places, *node, target, axis), way = 2 * axis + (steps > 0);
    for (steps = abs(steps); steps > 0; steps--) {
        ptrdiff_t next = look(l, l->neighbours, *node, way);
        if (next < 0 || look(l, l->cuts, *node, way) >= 0)
            return false;
        *node = (size_t)next;
    }
    return true;
}

/* Adds the value at `target` of the function that is smooth round a free node. `axes` has a bit for each axis
 * on which the two still differ. */
// NOLINTNEXTLINE(misc-no-recursion): each call has one axis fewer
static void add_continued(row *r, size_t node, size_t target, unsigned axes, double weight) {
    const sk_cut_lattice *l = r->l;
    int blocked = -1;
    size_t last = node;
    for (int axis = 0; axis < l->dim; axis++) {
        size_t end = node;
        if (!(axes >> axis & 1U))
            continue;
        if (walk(l, &end, target, axis)) {
            add_continued(r, end, target, axes & ~(1U << axis), weight);
            return;
        }
        blocked = axis;
        last = end;
    }
    if (blocked < 0) {
        add(r, node, weight);
        return;
    }
    double distance = apart(l, l->points, last, target, blocked);
    unsigned rest = axes & ~(1U << blocked);
    window w = window_behind(l, last, 2 * blocked + (distance > 0), rest == 0);
    for (int j = 0; j < w.count; j++)
        add_continued(r, w.columns[j], target, rest, weight * lagrange(&w, j, fabs(distance)));
}

/* Adds the continuation to a node of the set from the nearest free node on its axes, if one is near. */
static void add_ghost(row *r, size_t ghost) {
    const sk_cut_lattice *l = r->l;
    window best = {.count = 0};
    double distance = 0;
    int least = 2 * l->reach;
    for (int way = 0; way < 2 * l->dim; way++) {
        ptrdiff_t node = look(l, l->neighbours, ghost, way);
        int steps = 1;
        for (; node >= 0 && l->free[node] == 0 && steps <= least; steps++)
            node = look(l, l->neighbours, (size_t)node, way);
        if (node < 0 || steps > least)
            continue;
        window w = window_behind(l, (size_t)node, way ^ 1, true);
        if (steps < least || w.count > best.count) {
            best = w;
            least = steps;
            distance = fabs(apart(l, l->points, (size_t)node, ghost, way / 2));
        }
    }
    for (int j = 0; j < best.count; j++)
        add(r, best.columns[j], lagrange(&best, j, distance));
}

sk_status sk_cut_stencils(sk_arena *arena, const sk_cut_lattice *lattice, const double *entries, size_t count,
                          sk_cut_rows *out) {
    size_t columns = lattice->size + lattice->cut_count;
    row r = {.l = lattice};
    r.sums = sk_arena_take(arena, columns, sizeof *r.sums);
    r.is_touched = sk_arena_take(arena, columns, sizeof *r.is_touched);
    r.touched = sk_arena_take(arena, columns, sizeof *r.touched);
    SK_TRY(arena->status);
    out->count = 0;
    for (size_t k = 0; k < count; k++) {
        const double *entry = entries + 3 * k;
        size_t node = (size_t)entry[0], target = (size_t)entry[1];
        unsigned axes = 0;
        for (int axis = 0; axis < lattice->dim; axis++)
            axes |= (unsigned)(apart(lattice, lattice->places, node, target, axis) != 0) << axis;
        add_continued(&r, node, target, axes, entry[2]);
        if (k + 1 == count || entry[3] != entry[0]) {
            flush(&r, node, out);
            SK_TRY(sk_poll(arena->cx));
        }
    }
    for (size_t node = 0; node < lattice->size; node++)
        if (lattice->free[node] == 0) {
            add_ghost(&r, node);
            flush(&r, node, out);
        }
    return SK_OK;
}
