#include "grid/lattice.h"

#include <math.h>

static bool wraps(const sk_axis *axis) {
    return axis->ends[0] == SK_END_WRAP;
}

/* The last place whose node is at most x, or 0. On an axis that wraps, x is first taken into the first turn.
 * `guess` is a place. */
static ptrdiff_t locate(const sk_axis *axis, double *x, ptrdiff_t guess) {
    if (wraps(axis))
        *x -= axis->period * floor((*x - axis->nodes[0]) / axis->period);
    for (ptrdiff_t place = guess; place <= guess + 1 && place + 1 < axis->count; place++)
        if (axis->nodes[place] <= *x && *x < axis->nodes[place + 1])
            return place;
    ptrdiff_t low = 0, high = axis->count;
    while (high - low > 1) {
        ptrdiff_t middle = (low + high) / 2;
        bool is_above = axis->nodes[middle] <= *x;
        low = is_above ? middle : low;
        high = is_above ? high : middle;
    }
    return low;
}

/* The farthest place, at most `most` steps up or down from one, before an end or a joint. */
static ptrdiff_t farthest(const sk_axis *axis, ptrdiff_t place, int way, ptrdiff_t most) {
    for (; most > 0; most--, place += way) {
        bool is_end = !wraps(axis) && place == (way > 0 ? axis->count - 1 : 0);
        if (is_end || sk_axis_breaks(axis, way > 0 ? place : place - 1))
            break;
    }
    return place;
}

/* The window of a cell has up to `reach` nodes to each side. It moves inwards at a wall or a joint, and
 * narrows at an open end, where extrapolating weights would be unstable. */
static void enter_cell(const sk_axis *axis, ptrdiff_t place, int reach, struct sk_axis_window *w) {
    ptrdiff_t half = reach, last = axis->count - 1;
    if (axis->ends[0] == SK_END_OPEN && half > place + 1)
        half = place + 1;
    if (axis->ends[1] == SK_END_OPEN && half > last - place)
        half = last - place;
    ptrdiff_t low = farthest(axis, place, -1, 2 * half), high = farthest(axis, place, 1, 2 * half);
    ptrdiff_t count = 2 * half <= high - low ? 2 * half : high - low + 1, first = place + 1 - half;
    if (first < low)
        first = low;
    if (first + count > high + 1)
        first = high + 1 - count;
    double unit = 1 / (sk_axis_node(axis, place + 1) - axis->nodes[place]);
    for (ptrdiff_t j = 0; j < count; j++) {
        w->nodes[j] = (sk_axis_node(axis, first + j) - axis->nodes[place]) * unit;
        w->cell_offsets[j] = sk_axis_wrap(axis, first + j) * axis->stride;
        w->factors[j] = 1;
        for (ptrdiff_t k = 0; k < j; k++) {
            w->factors[j] *= w->nodes[j] - w->nodes[k];
            w->factors[k] *= w->nodes[k] - w->nodes[j];
        }
    }
    for (ptrdiff_t j = 0; j < count; j++)
        w->factors[j] = 1 / w->factors[j];
    w->place = place;
    w->cell_reach = reach;
    w->cell_count = (int)count;
}

/* Lagrange's weights at x; there are none outside the axis. */
static void find_window(const sk_axis *axis, double x, int reach, struct sk_axis_window *w) {
    w->x = x;
    w->reach = reach;
    w->count = 0;
    if (!isfinite(x))
        return;
    ptrdiff_t place = locate(axis, &x, w->place);
    if (!wraps(axis) && (x < axis->nodes[0] || x > axis->nodes[axis->count - 1]))
        return;
    if (x == axis->nodes[place] || sk_axis_breaks(axis, place)) {
        w->offsets[0] = place * axis->stride;
        w->weights[w->count++] = 1;
        return;
    }
    if (axis->ends[0] == SK_END_DISCRETE)
        return;
    if (place != w->place || reach != w->cell_reach)
        enter_cell(axis, place, reach, w);
    double z = (x - axis->nodes[place]) / (sk_axis_node(axis, place + 1) - axis->nodes[place]);
    double before = 1, after = 1;
    w->count = w->cell_count;
    for (int j = 0; j < w->count; j++) {
        w->offsets[j] = w->cell_offsets[j];
        w->weights[j] = w->factors[j] * before;
        before *= z - w->nodes[j];
    }
    for (int j = w->count; j-- > 0;) {
        w->weights[j] *= after;
        after *= z - w->nodes[j];
    }
}

sk_status sk_stencil_prepare(sk_arena *arena, const sk_lattice *lattice, sk_stencil *stencil) {
    size_t most = (size_t)pow(2 * lattice->reach, lattice->dim);
    *stencil = (sk_stencil){.nodes = sk_arena_take(arena, most, sizeof(size_t))};
    stencil->weights = sk_arena_take(arena, most, sizeof(double));
    return arena->status;
}

/* The product of the windows; false if it meets a cell that is not in use. */
static bool combine_windows(const sk_lattice *lattice, sk_stencil *s) {
    s->count = 1;
    s->nodes[0] = 0;
    s->weights[0] = 1;
    for (const struct sk_axis_window *w = s->windows; w < s->windows + lattice->dim; w++) {
        size_t width = (size_t)w->count;
        for (size_t i = s->count; i-- > 0;) {
            size_t cell = s->nodes[i];
            double weight = s->weights[i];
            for (size_t j = 0; j < width; j++) {
                s->nodes[i * width + j] = cell + (size_t)w->offsets[j];
                s->weights[i * width + j] = weight * w->weights[j];
            }
        }
        s->count *= width;
    }
    for (size_t i = 0; i < s->count; i++) {
        double number = lattice->numbers[s->nodes[i]];
        if (number == 0)
            return false;
        s->nodes[i] = (size_t)(ptrdiff_t)number - 1;
    }
    return true;
}

bool sk_stencil_at(const sk_lattice *lattice, const double *point, sk_stencil *s) {
    for (int reach = lattice->reach; reach > 0; reach--) {
        for (int a = 0; a < lattice->dim; a++) {
            if (s->windows[a].x != point[a] || s->windows[a].reach != reach)
                find_window(&lattice->axes[a], point[a], reach, &s->windows[a]);
            if (s->windows[a].count == 0)
                return false;
        }
        if (combine_windows(lattice, s))
            return true;
    }
    return false;
}

sk_status sk_lattice_interpolate(sk_arena *arena, const sk_lattice *lattice, const sk_array *values,
                                 const sk_array *points, const sk_array *out, double *inside) {
    sk_stencil s;
    SK_TRY(sk_stencil_prepare(arena, lattice, &s));
    size_t functions = values->shape[0], width = sk_array_width(values);
    for (size_t i = 0; i < points->shape[0]; i++) {
        SK_TRY(sk_poll(arena->cx));
        inside[i] = sk_stencil_at(lattice, points->data + i * (size_t)lattice->dim, &s);
        for (size_t k = 0; k < functions * width && inside[i] != 0; k++) {
            const double *f = values->data + k / width * lattice->size * width + k % width;
            for (size_t j = 0; j < s.count; j++)
                out->data[i * functions * width + k] += s.weights[j] * f[s.nodes[j] * width];
        }
    }
    return SK_OK;
}

void sk_lattice_count(const sk_lattice *lattice, const sk_array *points, double *counts) {
    const double *next = points->data;
    for (size_t i = 0; i < points->shape[0]; i++) {
        ptrdiff_t cell = 0;
        for (const sk_axis *axis = lattice->axes; axis < lattice->axes + lattice->dim; axis++) {
            double x = *next++;
            ptrdiff_t place = locate(axis, &x, 0);
            if (wraps(axis) || place + 1 < axis->count)
                place += sk_axis_node(axis, place + 1) - x < x - axis->nodes[place];
            cell += sk_axis_wrap(axis, place) * axis->stride;
        }
        counts[cell]++;
    }
}

/* Lowers the squared distances of one line of cells, in radii, by what its other cells and its ends offer. */
static void spread_along(const sk_axis *axis, double radius, bool from_ends, double *cells, double *line) {
    ptrdiff_t n = axis->count, span = radius < (double)n ? (ptrdiff_t)radius : n;
    for (ptrdiff_t i = 0; i < n; i++)
        line[i] = cells[i * axis->stride];
    for (ptrdiff_t i = -1; i <= n; i++) {
        bool is_end = i < 0 || i == n;
        double own = !is_end ? line[i] : from_ends && axis->ends[i == n] == SK_END_OPEN ? 0 : INFINITY;
        for (int way = -1; way <= 1 && own <= 1; way += 2)
            for (ptrdiff_t step = 1; step <= span; step++) {
                ptrdiff_t j = wraps(axis) ? sk_axis_wrap(axis, i + way * step) : i + way * step;
                if (j < 0 || j >= n || line[j] <= own)
                    break;
                double share = (double)step / radius;
                cells[j * axis->stride] = fmin(cells[j * axis->stride], own + share * share);
            }
    }
}

/* Turns marks, 0 or not, into 1 within the ellipsoid of `radii` around a marked cell, and 0 elsewhere. */
static sk_status dilate(sk_arena *arena, const sk_lattice *lattice, const double *radii, bool from_ends,
                        double *marks) {
    for (size_t cell = 0; cell < lattice->cells; cell++)
        marks[cell] = marks[cell] != 0 ? 0 : INFINITY;
    for (int a = 0; a < lattice->dim; a++) {
        const sk_axis *axis = &lattice->axes[a];
        double *line = sk_arena_take(arena, (size_t)axis->count, sizeof *line);
        SK_TRY(arena->status);
        for (size_t cell = 0; cell < lattice->cells; cell++)
            if (sk_axis_place(axis, cell) == 0)
                spread_along(axis, radii[a], from_ends, marks + cell, line);
        SK_TRY(sk_poll(arena->cx));
    }
    for (size_t cell = 0; cell < lattice->cells; cell++)
        marks[cell] = marks[cell] <= 1;
    return SK_OK;
}

static bool is_at_open_end(const sk_lattice *lattice, size_t cell) {
    for (const sk_axis *axis = lattice->axes; axis < lattice->axes + lattice->dim; axis++) {
        ptrdiff_t place = sk_axis_place(axis, cell);
        if ((place == 0 && axis->ends[0] == SK_END_OPEN) ||
            (place == axis->count - 1 && axis->ends[1] == SK_END_OPEN))
            return true;
    }
    return false;
}

sk_status sk_lattice_cover(sk_arena *arena, const sk_lattice *lattice, const double *radii, double *marks) {
    const double outside = -1;
    SK_TRY(dilate(arena, lattice, radii, false, marks));
    size_t *stack = sk_arena_take(arena, lattice->cells, sizeof *stack), height = 0;
    SK_TRY(arena->status);
    for (size_t cell = 0; cell < lattice->cells; cell++)
        if (marks[cell] == 0 && is_at_open_end(lattice, cell))
            marks[stack[height++] = cell] = outside;
    while (height > 0) {
        size_t cell = stack[--height];
        for (const sk_axis *axis = lattice->axes; axis < lattice->axes + lattice->dim; axis++)
            for (ptrdiff_t place = sk_axis_place(axis, cell), way = -1; way <= 1; way += 2) {
                ptrdiff_t to = sk_axis_wrap(axis, place + way);
                size_t next = (size_t)((ptrdiff_t)cell + (to - place) * axis->stride);
                if ((wraps(axis) || to == place + way) && marks[next] == 0)
                    marks[stack[height++] = next] = outside;
            }
    }
    for (size_t cell = 0; cell < lattice->cells; cell++)
        marks[cell] = marks[cell] != outside;
    return SK_OK;
}

sk_status sk_lattice_rim(sk_arena *arena, const sk_lattice *lattice, const double *radii, double *rim) {
    for (size_t cell = 0; cell < lattice->cells; cell++)
        rim[cell] = lattice->numbers[cell] == 0;
    return dilate(arena, lattice, radii, true, rim);
}
