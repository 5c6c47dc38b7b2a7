#include "grid/assemble.h"

#include <math.h>
#include <stdlib.h>

/* A node, seen along one axis. */
typedef struct {
    const sk_axis *axis;
    ptrdiff_t place;
    int room[2];      /* nodes in use below and above it, up to the width of a stencil */
    bool is_wall[2];  /* whether they end at a wall or a joint, where a stencil may lean inwards */
    bool is_joint[2]; /* whether the node itself lies at a joint */
} line;

/* Weights for the nodes from `low` to `high` steps along a line, at index SK_MOST_WIDTH + step. That of the
 * node itself is minus the sum of the others. */
typedef struct {
    int low, high;
    double weights[2 * SK_MOST_WIDTH + 1];
} difference;

static int least(int a, int b) {
    return a < b ? a : b;
}

static ptrdiff_t offset(const line *l, int step) {
    return (sk_axis_wrap(l->axis, l->place + step) - l->place) * l->axis->stride;
}

static line line_through(const sk_lattice *lattice, size_t cell, int a) {
    const sk_axis *axis = &lattice->axes[a];
    line l = {.axis = axis, .place = sk_axis_place(axis, cell)};
    for (int side = 0; side < 2 && axis->ends[0] != SK_END_DISCRETE; side++)
        for (int step = 2 * side - 1; l.room[side] < 2 * lattice->reach; step += 2 * side - 1) {
            if (axis->ends[side] != SK_END_WRAP && (l.place + step < 0 || l.place + step >= axis->count)) {
                l.is_wall[side] = axis->ends[side] != SK_END_OPEN;
                break;
            }
            if (lattice->numbers[(ptrdiff_t)cell + offset(&l, step)] == 0)
                break;
            if (sk_axis_breaks(axis, l.place + step - side)) {
                l.is_wall[side] = true;
                l.is_joint[side] = l.room[side] == 0;
                break;
            }
            l.room[side]++;
        }
    return l;
}

static double distance(const line *l, int step) {
    return sk_axis_node(l->axis, l->place + step) - l->axis->nodes[l->place];
}

/* The distance to a neighbour on the axis. */
static double spacing(const line *l) {
    return fabs(distance(l, l->place > 0 && !sk_axis_breaks(l->axis, l->place - 1) ? -1 : 1));
}

/* Adds `factor` times the first or second derivative of the polynomial through `below` and `above`
 * neighbours. */
static void add_derivative(const line *l, int order, int below, int above, double factor, difference *d) {
    if (factor == 0 || below + above == 0)
        return;
    /* In units of a spacing, so that no product overflows. */
    double x[2 * SK_MOST_WIDTH + 1] = {0}, *at = x + SK_MOST_WIDTH, unit = 1 / distance(l, above ? 1 : -1);
    double product = factor * unit, sum = 0;
    for (int j = -below; j <= above; j++)
        if (j != 0) {
            at[j] = distance(l, j) * unit;
            product *= at[j];
            sum += 1 / at[j];
        }
    /* For each node, the product of its distances to all others. */
    double gaps[2 * SK_MOST_WIDTH + 1] = {0};
    for (int j = -below; j <= above; j++) {
        double own = 1;
        for (int k = -below; k < j; k++) {
            own *= at[k] - at[j];
            gaps[SK_MOST_WIDTH + k] *= at[j] - at[k];
        }
        gaps[SK_MOST_WIDTH + j] = own;
    }
    for (int j = -below; j <= above; j++) {
        if (j == 0)
            continue;
        double slope = -product / (at[j] * gaps[SK_MOST_WIDTH + j]);
        d->weights[SK_MOST_WIDTH + j] += order == 1 ? slope : slope * 2 * unit * (1 / at[j] - sum);
    }
    d->low = least(d->low, -below);
    d->high = -least(-d->high, -above);
}

/* Cuts a window of `wanted` neighbours a side to the room; what a wall takes is added to the other side. */
static void fit_window(const line *l, int wanted[2]) {
    for (int side = 0; side < 2; side++)
        if (wanted[side] > l->room[side]) {
            wanted[!side] = least(wanted[!side] + wanted[side] - l->room[side], l->room[!side]);
            wanted[side] = l->room[side];
        }
}

/* How far a stencil may go to one side, but for walls. */
static int open_room(const line *l, int side, int reach) {
    return l->is_wall[side] ? reach : least(l->room[side], reach);
}

static void add_central(const line *l, int order, int reach, double factor, difference *d) {
    int half = least(open_room(l, 0, reach), open_room(l, 1, reach)), window[2] = {half, half};
    fit_window(l, window);
    add_derivative(l, order, window[0], window[1], factor, d);
}

/* The terms of one axis. Returns the rate at which the drift leaves the lattice. */
static double add_axis(const line *l, int reach, bool is_central, double b, double a, difference *d) {
    int ahead = b > 0, window[2];
    double h = spacing(l);
    bool is_edge = open_room(l, 0, reach) == 0 || open_room(l, 1, reach) == 0;
    if (!is_edge)
        add_central(l, 2, reach, a, d);
    else if (l->room[0] + l->room[1] > 0)
        add_derivative(l, 1, l->room[0] > 0, l->room[1] > 0, (l->room[0] > 0 ? -a : a) / h, d);
    if (b == 0 || l->room[ahead] == 0)
        return l->is_wall[ahead] ? 0 : fabs(b) / h;
    /* A stencil is stable with one or two more nodes ahead than behind (Iserles, 1982). It damps what the
     * lattice cannot resolve, at the price of an order, and so gives way where the noise does that. */
    window[!ahead] = open_room(l, !ahead, reach - 1);
    window[ahead] = least(open_room(l, ahead, reach), window[!ahead] + 2);
    window[!ahead] = least(window[!ahead], window[ahead] - 1);
    fit_window(l, window);
    double ratio = a / (b * h), upwind = is_central ? 0 : 1 / (1 + ratio * ratio);
    if (is_edge)
        upwind = 1;
    add_derivative(l, 1, window[0], window[1], upwind * b, d);
    add_central(l, 1, reach, (1 - upwind) * b, d);
    return 0;
}

static void add_entry(sk_rows *out, double from, double to, double value) {
    double *entry = out->entries + 3 * out->count;
    entry[0] = from;
    entry[1] = to;
    entry[2] = value;
    out->count += value != 0 && from != to;
}

static void add_line(const sk_lattice *lattice, size_t cell, const line *l, const difference *d,
                     sk_rows *out) {
    const double *number = lattice->numbers + cell;
    for (int j = d->low; j <= d->high; j++)
        add_entry(out, *number - 1, number[offset(l, j)] - 1, d->weights[SK_MOST_WIDTH + j]);
}

/* The mixed derivative, as the widest product of two central differences whose cells are all in use. */
static void add_mixed(const sk_lattice *lattice, size_t cell, const line *u, const line *v, double factor,
                      sk_rows *out) {
    const double *number = lattice->numbers + cell;
    for (int reach = lattice->reach; reach > 0; reach--) {
        difference d[2] = {{0}, {0}};
        add_central(u, 1, reach, factor, &d[0]);
        add_central(v, 1, reach, 1, &d[1]);
        for (int k = 0; k < 2; k++)
            for (int j = d[k].low; j <= d[k].high; j++)
                d[k].weights[SK_MOST_WIDTH] -= j ? d[k].weights[SK_MOST_WIDTH + j] : 0;
        size_t before = out->count;
        bool fits = true;
        for (int i = d[0].low; i <= d[0].high && fits; i++)
            for (int j = d[1].low; j <= d[1].high && fits; j++) {
                double to = number[offset(u, i) + offset(v, j)];
                fits = to != 0;
                add_entry(out, *number - 1, to - 1,
                          d[0].weights[SK_MOST_WIDTH + i] * d[1].weights[SK_MOST_WIDTH + j]);
            }
        if (fits)
            return;
        out->count = before;
    }
}

/* Adds to the row of `node` the derivative at the end of a line, away from that end. */
static void add_slope(const sk_lattice *lattice, size_t cell, const line *l, double factor, double node,
                      sk_rows *out) {
    difference d = {0};
    add_derivative(l, 1, l->room[0], l->room[1], l->room[0] ? -factor : factor, &d);
    for (int j = d.low; j <= d.high; j++)
        add_entry(out, node, lattice->numbers[(ptrdiff_t)cell + offset(l, j)] - 1,
                  d.weights[SK_MOST_WIDTH + j]);
}

/* Where paths reach a joint, a function is continuous across it. Where they do so from both sides, and with
 * noise, so is its slope; the row of one of the two nodes says that. Returns whether the row is a condition.
 */
static bool add_joint(const sk_lattice *lattice, size_t cell, const line *l, int axis,
                      const double *coefficients, sk_rows *out) {
    int side = l->is_joint[1], dim = lattice->dim;
    size_t cells[2] = {cell, (size_t)((ptrdiff_t)cell + offset(l, 2 * side - 1))};
    double nodes[2], noises[2], drifts[2];
    bool is_reached[2];
    for (int k = 0; k < 2; k++) {
        nodes[k] = lattice->numbers[cells[k]] - 1;
        const double *b = coefficients + (size_t)nodes[k] * (size_t)(dim + dim * dim);
        noises[k] = b[dim + axis * (dim + 1)];
        drifts[k] = side == k ? -b[axis] : b[axis];
        is_reached[k] = noises[k] > 0 || drifts[k] > 0;
    }
    double h = spacing(l);
    bool is_second =
        is_reached[1] && (noises[1] > 0 ? noises[0] > 0 && side == 0 : noises[0] > 0 || side == 0);
    /* Paths that drift to it from both sides slide along it. */
    if (!is_reached[0] || (is_second && noises[0] == 0))
        return false;
    if (!is_second) {
        add_entry(out, nodes[0], nodes[1], noises[0] / (h * h) + fabs(drifts[0]) / h);
        return true;
    }
    line beyond = line_through(lattice, cells[1], axis);
    add_slope(lattice, cell, l, noises[0] / h, nodes[0], out);
    if (noises[1] > 0)
        add_slope(lattice, cells[1], &beyond, noises[0] / h, nodes[0], out);
    return true;
}

/* A wall or a joint sets a condition where the noise or the drift takes paths to it. Returns what `walls`
 * receives. */
static int add_condition(const sk_lattice *lattice, size_t cell, const line *lines,
                         const double *coefficients, sk_rows *out) {
    int mirror = -1;
    double node = lattice->numbers[cell] - 1;
    const double *b = coefficients + (size_t)node * (size_t)(lattice->dim * (lattice->dim + 1));
    const double *a = b + lattice->dim;
    for (int i = 0; i < lattice->dim; i++)
        for (int side = 0; side < 2; side++) {
            bool is_noisy = a[i * lattice->dim + i] > 0;
            if (lines[i].room[side] > 0 || !lines[i].is_wall[side] || lines[i].is_joint[side])
                continue;
            if (lines[i].axis->ends[side] == SK_END_PINNED && (is_noisy || (side ? b[i] > 0 : b[i] < 0)))
                return 1 + 2 * i + side;
            if (lines[i].axis->ends[side] == SK_END_REFLECT && is_noisy && lines[i].room[!side] > 0)
                mirror = i;
        }
    if (mirror >= 0) {
        const line *l = &lines[mirror];
        add_slope(lattice, cell, l, a[mirror * (lattice->dim + 1)] / spacing(l), node, out);
        return -1;
    }
    for (int i = 0; i < lattice->dim; i++) {
        const line *l = &lines[i];
        bool is_at_joint = (l->is_joint[0] && l->room[1] > 0) || (l->is_joint[1] && l->room[0] > 0);
        if (is_at_joint && add_joint(lattice, cell, l, i, coefficients, out))
            return -1;
    }
    return 0;
}

size_t sk_flow_room(const sk_lattice *lattice, bool is_correlated) {
    size_t width = 2 * (size_t)lattice->reach + 1, dim = (size_t)lattice->dim;
    return dim * width + (is_correlated ? dim * (dim - 1) / 2 * width * width : 0);
}

sk_status sk_assemble_flow(sk_context *cx, const sk_lattice *lattice, const double *coefficients,
                           bool is_correlated, bool is_central, sk_rows *out, double *walls) {
    int dim = lattice->dim;
    for (size_t cell = 0; cell < lattice->cells; cell++) {
        if (lattice->numbers[cell] == 0)
            continue;
        SK_TRY(sk_poll(cx));
        size_t node = (size_t)lattice->numbers[cell] - 1;
        const double *b = coefficients + node * (size_t)(dim + dim * dim), *a = b + dim;
        line lines[SK_LATTICE_AXES];
        for (int i = 0; i < dim; i++)
            lines[i] = line_through(lattice, cell, i);
        walls[node] = add_condition(lattice, cell, lines, coefficients, out);
        for (int i = 0; i < dim && walls[node] == 0; i++) {
            if (lattice->axes[i].ends[0] == SK_END_DISCRETE)
                continue;
            difference d = {0};
            out->loss[node] += add_axis(&lines[i], lattice->reach, is_central, b[i], a[i * dim + i], &d);
            add_line(lattice, cell, &lines[i], &d, out);
            for (int j = 0; j < i && is_correlated; j++)
                if (a[i * dim + j] != 0)
                    add_mixed(lattice, cell, &lines[i], &lines[j], 2 * a[i * dim + j], out);
        }
    }
    return SK_OK;
}

size_t sk_jumps_room(const sk_lattice *lattice, size_t targets) {
    return (size_t)fmin((double)targets * pow(2 * lattice->reach, lattice->dim), (double)lattice->size);
}

sk_status sk_assemble_jumps(sk_arena *arena, const sk_lattice *lattice, size_t first, const sk_array *jumps,
                            sk_rows *out) {
    sk_stencil s;
    double *sums = sk_arena_take(arena, lattice->size, sizeof *sums);
    size_t *touched = sk_arena_take(arena, lattice->size, sizeof *touched);
    size_t *last_row = sk_arena_take(arena, lattice->size, sizeof *last_row);
    SK_TRY(sk_stencil_prepare(arena, lattice, &s));
    const double *jump = jumps->data;
    for (size_t i = 0; i < jumps->shape[0]; i++) {
        SK_TRY(sk_poll(arena->cx));
        size_t count = 0;
        for (size_t q = 0; q < jumps->shape[1]; q++, jump += lattice->dim + 1) {
            double rate = jump[lattice->dim];
            if (rate == 0 || !sk_stencil_at(lattice, jump, &s)) {
                out->loss[i] += rate;
                continue;
            }
            for (size_t j = 0; j < s.count; j++) {
                size_t node = s.nodes[j];
                if (last_row[node] != i + 1) {
                    last_row[node] = i + 1;
                    sums[touched[count++] = node] = 0;
                }
                sums[node] += rate * s.weights[j];
            }
        }
        for (size_t j = 0; j < count; j++)
            add_entry(out, (double)(first + i), (double)touched[j], sums[touched[j]]);
    }
    return SK_OK;
}

/* About how much worse a stencil is than the central one. Its error constant is the product of its distances,
 * and its second derivative loses the order that symmetry gains. */
static double leaning_penalty(const int window[2], int reach) {
    double ratio = 1;
    for (int k = 1; k <= abs(window[0] - reach); k++)
        ratio *= (double)(reach + k) / (reach + 1 - k);
    return 1 + 8 * reach * (ratio - 1);
}

/* The weights of the divided difference over a window of 2 * reach steps, in units of the spacing. */
static void weigh_window(const line *l, int below, int reach, double *weights) {
    double h = spacing(l), x[SK_MOST_WIDTH];
    for (int j = 0; j <= 2 * reach; j++)
        x[j] = distance(l, j - below) / h;
    for (int j = 0; j <= 2 * reach; j++) {
        double product = 1;
        for (int k = 0; k <= 2 * reach; k++)
            product *= k == j ? 1 : x[j] - x[k];
        weights[j] = 1 / product;
    }
}

/* For the cells at one place of an axis. Most of them have the same window, and share its weights. */
static void roughness_at(const sk_lattice *lattice, int a, ptrdiff_t place, const sk_array *f, double *out) {
    const double rounding = 1e-13; /* of a computed eigenvector's entries */
    size_t stride = (size_t)lattice->axes[a].stride, turn = stride * (size_t)lattice->axes[a].count;
    int reach = lattice->reach, weighed = -1;
    double weights[SK_MOST_WIDTH] = {0};
    for (size_t first = (size_t)place * stride; first < lattice->cells; first += turn)
        for (size_t cell = first; cell < first + stride; cell++) {
            const double *number = lattice->numbers + cell;
            if (*number == 0)
                continue;
            line l = line_through(lattice, cell, a);
            int window[2] = {open_room(&l, 0, reach), open_room(&l, 1, reach)};
            fit_window(&l, window);
            if (window[0] + window[1] < 2 * reach)
                continue;
            if (window[0] != weighed)
                weigh_window(&l, window[0], reach, weights);
            weighed = window[0];
            double complex sum = 0;
            double gross = 0;
            for (int j = 0; j <= 2 * reach; j++) {
                double complex term =
                    sk_array_get(f, (size_t)number[offset(&l, j - window[0])] - 1) * weights[j];
                sum += term;
                gross += fabs(creal(term)) + fabs(cimag(term));
            }
            out[((size_t)*number - 1) * (size_t)lattice->dim + (size_t)a] =
                fmax(cabs(sum) - rounding * gross, 0) * leaning_penalty(window, reach);
        }
}

void sk_lattice_roughness(const sk_lattice *lattice, const sk_array *f, double *out) {
    for (int a = 0; a < lattice->dim; a++)
        for (ptrdiff_t place = 0; place < lattice->axes[a].count; place++)
            roughness_at(lattice, a, place, f, out);
}
