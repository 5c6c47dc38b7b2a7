#include "kernel/enclosure.h"

#define NOWHERE ((sk_interval){INFINITY, -INFINITY})
#define POSITIVE ((sk_interval){0, INFINITY})

sk_enclosure sk_enclose_constant(double value) {
    return (sk_enclosure){value, {sk_only(value)}, .breaks = NOWHERE, .is_undefined = isnan(value)};
}

static double middle(sk_interval a) {
    return a.low / 2 + a.high / 2;
}

sk_enclosure sk_enclose_variable(const sk_cell *cell) {
    return (sk_enclosure){middle(cell->range), {cell->range, {1, 1}}, .breaks = NOWHERE};
}

/* The error of interpolation is f''' / 6 times s (s - 1/2) (s - 1) window^3, at most 1 / (72 sqrt 3). */
double sk_enclosure_error(const sk_cell *cell, const sk_enclosure *e) {
    double cube = cell->window * cell->window * cell->window;
    return e->rest + sk_safe_product(sk_magnitude(e->d[3]), cube / (72 * sqrt(3)));
}

/* An expression of which only the range is known. */
static sk_enclosure rough(sk_interval range, sk_interval breaks) {
    return (sk_enclosure){NAN, {range}, .rest = sk_width(range) / 2, .breaks = breaks};
}

static sk_enclosure sum(const sk_enclosure *a, double sign, const sk_enclosure *b) {
    sk_enclosure y = {a->centre + sign * b->centre, .rest = a->rest + b->rest,
                      .breaks = sk_hull(a->breaks, b->breaks)};
    for (int k = 0; k < 4; k++)
        y.d[k] = sk_plus(a->d[k], sk_scaled(sign, b->d[k]));
    return y;
}

static sk_enclosure scaled(double factor, const sk_enclosure *a) {
    sk_enclosure y = {factor * a->centre, .rest = sk_safe_product(fabs(factor), a->rest),
                      .breaks = a->breaks};
    for (int k = 0; k < 4; k++)
        y.d[k] = sk_scaled(factor, a->d[k]);
    return y;
}

/* By Leibniz's rule. */
static sk_enclosure product(const sk_enclosure *a, const sk_enclosure *b) {
    static const double binomials[4][4] = {{1}, {1, 1}, {1, 2, 1}, {1, 3, 3, 1}};
    if (sk_width(b->d[0]) == 0 && !sk_may_break(b))
        return scaled(b->d[0].low, a);
    sk_enclosure y = {a->centre * b->centre, .breaks = sk_hull(a->breaks, b->breaks)};
    y.rest =
        sk_safe_product(sk_magnitude(a->d[0]), b->rest) + sk_safe_product(sk_magnitude(b->d[0]), a->rest);
    for (int n = 0; n < 4; n++)
        for (int k = 0; k <= n; k++)
            y.d[n] = sk_plus(y.d[n], sk_scaled(binomials[n][k], sk_times(a->d[k], b->d[n - k])));
    if (a == b)
        y.d[0] = sk_squared(a->d[0]);
    return y;
}

/* g(a) by the chain rule, from g and its derivatives over the values of a. */
static sk_enclosure chain(const sk_enclosure *a, const sk_interval g[4]) {
    sk_interval square = sk_squared(a->d[1]);
    sk_enclosure y = {NAN, .rest = sk_safe_product(sk_magnitude(g[1]), a->rest), .breaks = a->breaks};
    y.d[0] = g[0];
    y.d[1] = sk_times(g[1], a->d[1]);
    y.d[2] = sk_plus(sk_times(g[1], a->d[2]), sk_times(g[2], square));
    y.d[3] = sk_plus(sk_times(g[1], a->d[3]), sk_scaled(3, sk_times(g[2], sk_times(a->d[1], a->d[2]))));
    y.d[3] = sk_plus(y.d[3], sk_times(g[3], sk_times(square, a->d[1])));
    return y;
}

static sk_interval monotone(double (*f)(double), sk_interval x) {
    return sk_between(f(x.low), f(x.high));
}

/* The range of sin or cos, which is 1 at `crest`. */
static sk_interval wave(double (*f)(double), double crest, sk_interval x) {
    if (!(sk_width(x) < 2 * M_PI) || isinf(x.low))
        return (sk_interval){-1, 1};
    sk_interval y = monotone(f, x);
    double from = (x.low - crest) / (2 * M_PI), to = (x.high - crest) / (2 * M_PI);
    return (sk_interval){ceil(from - 0.5) <= to - 0.5 ? -1 : y.low, ceil(from) <= to ? 1 : y.high};
}

static sk_enclosure sine(const sk_enclosure *a, bool is_cosine) {
    sk_interval s = wave(sin, M_PI / 2, a->d[0]), c = wave(cos, 0, a->d[0]);
    const sk_interval g[] = {s, c, sk_scaled(-1, s), sk_scaled(-1, c), s};
    return chain(a, g + is_cosine);
}

static sk_enclosure hyperbolic(const sk_enclosure *a, bool is_cosine) {
    sk_interval s = monotone(sinh, a->d[0]), c = monotone(cosh, a->d[0]);
    c.low = sk_holds(a->d[0], 0) ? 1 : c.low;
    const sk_interval g[] = {s, c, s, c, s};
    return chain(a, g + is_cosine);
}

static sk_enclosure hyperbolic_tangent(const sk_enclosure *a) {
    sk_interval y = monotone(tanh, a->d[0]), slope = sk_plus(sk_only(1), sk_scaled(-1, sk_squared(y)));
    return chain(a, (sk_interval[]){y, slope, sk_scaled(-2, sk_times(y, slope)),
                                    sk_times(slope, sk_plus(sk_only(4), sk_scaled(-6, slope)))});
}

static sk_enclosure arctangent(const sk_enclosure *a) {
    sk_interval x = a->d[0], q = sk_inverse(sk_plus(sk_only(1), sk_squared(x)));
    return chain(a, (sk_interval[]){monotone(atan, x), q, sk_scaled(-2, sk_times(x, sk_squared(q))),
                                    sk_times(sk_squared(q), sk_plus(sk_only(6), sk_scaled(-8, q)))});
}

static sk_enclosure exponential(const sk_enclosure *a) {
    sk_interval y = monotone(exp, a->d[0]);
    return chain(a, (sk_interval[]){y, y, y, y});
}

static sk_enclosure logarithm(const sk_enclosure *a) {
    sk_interval x = sk_clip(a->d[0], POSITIVE), q = sk_inverse(x), square = sk_squared(q);
    return chain(
        a, (sk_interval[]){monotone(log, x), q, sk_scaled(-1, square), sk_scaled(2, sk_times(q, square))});
}

static sk_enclosure quotient(const sk_enclosure *a, const sk_enclosure *b) {
    sk_interval q = sk_inverse(b->d[0]), square = sk_squared(q);
    sk_enclosure inverse =
        chain(b, (sk_interval[]){q, sk_scaled(-1, square), sk_scaled(2, sk_times(q, square)),
                                 sk_scaled(-6, sk_squared(square))});
    inverse.centre = 1 / b->centre;
    return product(a, &inverse);
}

/* For a constant exponent. Only a whole one takes a base below 0. */
static sk_enclosure power(const sk_enclosure *a, double exponent) {
    sk_interval x = exponent == floor(exponent) ? a->d[0] : sk_clip(a->d[0], POSITIVE), g[4];
    double factor = 1;
    for (int k = 0; k < 4; k++) {
        double n = exponent - k;
        g[k] = sk_between(pow(x.low, n), pow(x.high, n));
        if (x.low < 0 && x.high >= 0)
            g[k] = sk_hull(g[k], sk_between(pow(-0.0, n), pow(0.0, n)));
        g[k] = sk_scaled(factor, g[k]);
        factor *= n;
    }
    return chain(a, g);
}

/* Where `a` may pass a level, by a step of the interval Newton method; or else where it breaks. */
static sk_interval passage(const sk_cell *cell, const sk_enclosure *a, double level) {
    if (sk_may_break(a))
        return a->breaks;
    if (a->rest > 0 || sk_holds(a->d[1], 0))
        return cell->range;
    sk_interval shift = sk_scaled(level - a->centre, sk_inverse(a->d[1]));
    return sk_clip(sk_plus(sk_only(middle(cell->range)), shift), cell->range);
}

static sk_enclosure rounded(const sk_cell *cell, const sk_enclosure *a, double (*f)(double)) {
    sk_interval y = monotone(f, a->d[0]);
    double level = floor(a->d[0].high);
    return rough(y, level - 1 < a->d[0].low || sk_may_break(a) ? passage(cell, a, level) : cell->range);
}

/* The condition a < b, a <= b or a == b. */
static sk_enclosure comparison(const sk_cell *cell, int kind, const sk_enclosure *a, const sk_enclosure *b) {
    sk_interval x = a->d[0], y = b->d[0];
    if (x.high < y.low || (kind == SK_LE && x.high <= y.low))
        return sk_enclose_constant(kind != SK_EQ);
    if (x.low > y.high || (kind == SK_LT && x.low >= y.high))
        return sk_enclose_constant(0);
    sk_enclosure gap = sum(a, -1, b);
    sk_interval reach = sk_between(-cell->radius, cell->radius);
    if (gap.rest == 0 && !sk_holds(sk_plus(sk_only(gap.centre), sk_times(gap.d[1], reach)), 0))
        return sk_enclose_constant(kind != SK_EQ && gap.centre < 0);
    if (gap.rest == 0 && sk_magnitude(gap.d[1]) == 0)
        return sk_enclose_constant(kind != SK_LT);
    return rough((sk_interval){0, 1}, passage(cell, &gap, 0));
}

static sk_enclosure selection(const sk_enclosure *condition, const sk_enclosure *yes,
                              const sk_enclosure *no) {
    if (sk_width(condition->d[0]) == 0)
        return condition->d[0].low != 0 ? *yes : *no;
    if (yes->is_undefined && no->is_undefined)
        return *yes;
    sk_interval range =
        sk_hull(yes->is_undefined ? NOWHERE : yes->d[0], no->is_undefined ? NOWHERE : no->d[0]);
    return rough(range, sk_hull(condition->breaks, sk_hull(yes->breaks, no->breaks)));
}

static sk_enclosure extreme(const sk_cell *cell, int kind, const sk_enclosure *a, const sk_enclosure *b) {
    sk_enclosure below = comparison(cell, SK_LT, a, b);
    sk_enclosure y = kind == SK_MIN ? selection(&below, a, b) : selection(&below, b, a);
    double (*pick)(double, double) = kind == SK_MIN ? fmin : fmax;
    y.d[0] = sk_clip(y.d[0], sk_between(pick(a->d[0].low, b->d[0].low), pick(a->d[0].high, b->d[0].high)));
    return y;
}

static sk_enclosure absolute(const sk_cell *cell, const sk_enclosure *a) {
    if (a->d[0].low >= 0 || a->d[0].high < 0)
        return scaled(a->d[0].low >= 0 ? 1 : -1, a);
    return rough((sk_interval){0, sk_magnitude(a->d[0])}, passage(cell, a, 0));
}

static sk_enclosure remainder_of(const sk_cell *cell, const sk_enclosure *a, const sk_enclosure *b) {
    sk_enclosure ratio = quotient(a, b), turns = rounded(cell, &ratio, trunc);
    if (sk_width(turns.d[0]) == 0)
        return sum(a, -turns.d[0].low, b);
    double most = sk_magnitude(b->d[0]);
    return rough((sk_interval){a->d[0].low < 0 ? -most : 0, a->d[0].high > 0 ? most : 0}, turns.breaks);
}

/* atan2(a, b), which jumps where a changes sign and b is negative. */
static sk_enclosure angle(const sk_cell *cell, const sk_enclosure *a, const sk_enclosure *b) {
    if (b->d[0].low > 0) {
        sk_enclosure ratio = quotient(a, b);
        return arctangent(&ratio);
    }
    if (sk_holds(a->d[0], 0) && sk_magnitude(a->d[0]) > 0)
        return rough((sk_interval){-M_PI, M_PI}, passage(cell, a, 0));
    if (sk_magnitude(a->d[0]) == 0)
        return rough((sk_interval){b->d[0].high < 0 ? M_PI : 0, M_PI}, passage(cell, b, 0));
    sk_enclosure ratio = quotient(b, a), turn = arctangent(&ratio);
    sk_enclosure right = sk_enclose_constant(a->d[0].low > 0 ? M_PI / 2 : -M_PI / 2);
    return sum(&right, -1, &turn);
}

static sk_enclosure arcsine(const sk_enclosure *a) {
    sk_interval x = sk_clip(a->d[0], (sk_interval){-1, 1});
    sk_interval q = sk_inverse(sk_plus(sk_only(1), sk_scaled(-1, sk_squared(x)))), slope = monotone(sqrt, q);
    sk_interval cube = sk_times(q, slope);
    return chain(a, (sk_interval[]){monotone(asin, x), slope, sk_times(x, cube),
                                    sk_times(cube, sk_plus(sk_only(-2), sk_scaled(3, q)))});
}

/* The first and the last cell of an axis that an interval meets. */
static void cells_met(const sk_axis *axis, sk_interval x, size_t cells[2]) {
    for (int end = 0; end < 2; end++) {
        size_t low = 0, high = axis->count - 1;
        while (high - low > 1) {
            size_t half = (low + high) / 2;
            *(axis->nodes[half] < (end ? x.high : x.low) ? &low : &high) = half;
        }
        cells[end] = low;
    }
}

/* Widens g[0] to g[3] to hold the derivatives of a curve, from the given order on, over x within one cell. */
static void add_piece(const sk_table *t, size_t i, int order, sk_interval x, sk_interval g[4]) {
    const double *f = t->data + 2 * i, *node = t->axis[0].nodes + i;
    double h = node[1] - node[0], rise = (f[2] - f[0]) / h, c[7] = {f[0], rise};
    if (t->is_cubic) {
        c[1] = f[1];
        c[2] = (6 * rise - 4 * f[1] - 2 * f[3]) / h;
        c[3] = 6 * (f[1] + f[3] - 2 * rise) / (h * h);
    }
    sk_interval s = sk_plus(sk_clip(x, (sk_interval){node[0], node[1]}), sk_only(-node[0]));
    for (int k = 0; k < 4; k++) {
        sk_interval value = {0, 0};
        for (int n = t->is_cubic ? 3 : 1; n >= order + k; n--)
            value = sk_plus(sk_only(c[n]), sk_scaled(1.0 / (n - order - k + 1), sk_times(s, value)));
        g[k] = sk_hull(g[k], value);
    }
}

/* A table of one variable. Its kinks are too many to be breaks, so they go into the rest. */
static sk_enclosure curve(const sk_cell *cell, const sk_table *t, int order, const sk_enclosure *a) {
    const sk_axis *axis = &t->axis[0];
    sk_interval g[4] = {NOWHERE, NOWHERE, NOWHERE, NOWHERE}, x = a->d[0];
    sk_interval span = {axis->nodes[0], axis->nodes[axis->count - 1]};
    size_t cells[2];
    cells_met(axis, x, cells);
    for (size_t i = cells[0]; i <= cells[1]; i++)
        add_piece(t, i, order, x, g);
    bool is_held = x.low < span.low || x.high > span.high;
    for (int k = order > 0 ? 0 : 1; is_held && k < 4; k++)
        g[k] = sk_hull(g[k], sk_only(0));
    bool has_corner = is_held || (cells[0] < cells[1] && (!t->is_cubic || order > 0));
    if (has_corner && order > 0)
        return rough(g[0], a->breaks);
    sk_enclosure y = chain(a, g);
    if (has_corner)
        y.rest += sk_safe_product(sk_width(g[1]), sk_magnitude(a->d[1]) * cell->window / 4);
    return y;
}

/* A table of two variables, from a bound on its slopes. Within a cell, a bicubic's slope is below 3 times the
 * largest of the secants and of the slopes at the corners, with the cross terms added. */
static sk_enclosure surface(const sk_cell *cell, const sk_node *node, const sk_enclosure *const at[3],
                            double centre) {
    const sk_table *t = node->table;
    if (node->operands[2] != 0)
        return rough(sk_only(NAN), NOWHERE);
    size_t rows[2], columns[2], pitch = 4 * t->axis[1].count;
    cells_met(&t->axis[0], at[0]->d[0], rows);
    cells_met(&t->axis[1], at[1]->d[0], columns);
    double slopes[2] = {0, 0}, reach = 0, rest = 0;
    for (size_t i = rows[0]; i <= rows[1]; i++)
        for (size_t j = columns[0]; j <= columns[1]; j++)
            for (size_t corner = 0; corner < 4; corner++) {
                size_t down = corner / 2, right = corner % 2;
                const double *first = t->data + i * pitch + 4 * j, *f = first + down * pitch + 4 * right;
                const double *across[] = {first + !down * pitch + 4 * right,
                                          first + down * pitch + 4 * !right};
                double h[] = {t->axis[0].nodes[i + 1] - t->axis[0].nodes[i],
                              t->axis[1].nodes[j + 1] - t->axis[1].nodes[j]};
                for (int k = 0; k < 2; k++) {
                    double secant =
                        (fabs(across[k][0] - f[0]) + h[!k] * fabs(across[k][2 - k] - f[2 - k])) / h[k];
                    slopes[k] = fmax(slopes[k], fmax(secant, fabs(f[1 + k]) + h[!k] * fabs(f[3])));
                }
            }
    for (int k = 0; k < 2; k++) {
        double slope = (t->is_cubic ? 3 : 1) * slopes[k];
        reach += sk_safe_product(slope, sk_width(at[k]->d[0]));
        rest += sk_safe_product(slope, at[k]->rest + sk_magnitude(at[k]->d[1]) * cell->window / 2);
    }
    sk_enclosure y = rough(sk_between(centre - reach, centre + reach), sk_hull(at[0]->breaks, at[1]->breaks));
    y.rest = rest;
    return y;
}

static sk_enclosure binary(const sk_cell *cell, int kind, const sk_enclosure *a, const sk_enclosure *b) {
    switch (kind) {
    case SK_ADD:
    case SK_SUB:
        return sum(a, kind == SK_ADD ? 1 : -1, b);
    case SK_MUL:
        return product(a, b);
    case SK_DIV:
        return quotient(a, b);
    case SK_POW: {
        if (sk_width(b->d[0]) == 0)
            return power(a, b->d[0].low);
        sk_enclosure base = logarithm(a), exponent = product(b, &base);
        return exponential(&exponent);
    }
    case SK_FMOD:
        return remainder_of(cell, a, b);
    case SK_ATAN2:
        return angle(cell, a, b);
    case SK_MIN:
    case SK_MAX:
        return extreme(cell, kind, a, b);
    default: /* a graph writes SK_MOD with SK_FMOD */
        return comparison(cell, kind, a, b);
    }
}

static sk_enclosure unary(const sk_cell *cell, int kind, const sk_enclosure *a) {
    switch (kind) {
    case SK_NEG:
        return scaled(-1, a);
    case SK_ABS:
        return absolute(cell, a);
    case SK_SQRT:
        return power(a, 0.5);
    case SK_EXP:
        return exponential(a);
    case SK_LOG:
    case SK_LOG2:
    case SK_LOG10: {
        sk_enclosure y = logarithm(a);
        return scaled(sk_apply_real((sk_operation)kind, M_E, 0), &y);
    }
    case SK_SIN:
    case SK_COS:
        return sine(a, kind == SK_COS);
    case SK_TAN: {
        sk_enclosure s = sine(a, false), c = sine(a, true);
        return quotient(&s, &c);
    }
    case SK_ASIN:
        return arcsine(a);
    case SK_ACOS: {
        sk_enclosure right = sk_enclose_constant(M_PI / 2), y = arcsine(a);
        return sum(&right, -1, &y);
    }
    case SK_ATAN:
        return arctangent(a);
    case SK_SINH:
    case SK_COSH:
        return hyperbolic(a, kind == SK_COSH);
    case SK_TANH:
        return hyperbolic_tangent(a);
    default: /* a graph has no complex operations */
        return rounded(cell, a, kind == SK_FLOOR ? floor : kind == SK_CEIL ? ceil : trunc);
    }
}

static bool is_outside_domain(int kind, const sk_enclosure *a, const sk_enclosure *b) {
    if (kind == SK_ASIN || kind == SK_ACOS)
        return a->d[0].low > 1 || a->d[0].high < -1;
    bool is_root = kind == SK_SQRT || (kind == SK_POW && b->d[0].low != floor(b->d[0].high));
    return (is_root || kind == SK_LOG || kind == SK_LOG2 || kind == SK_LOG10) && a->d[0].high < 0;
}

static sk_enclosure by_rule(const sk_cell *cell, const sk_node *node, const sk_enclosure *const operands[3],
                            double centre) {
    const sk_enclosure *a = operands[0], *b = operands[1], *c = operands[2];
    if (node->kind == SK_SELECT)
        return selection(a, b, c);
    if ((node->kind == SK_MIN || node->kind == SK_MAX) && b->is_undefined)
        return *a;
    if (a->is_undefined || b->is_undefined || c->is_undefined || is_outside_domain(node->kind, a, b))
        return sk_enclose_constant(centre);
    if (node->kind == SK_MULTIPLY_ADD) {
        sk_enclosure term = product(a, b);
        return sum(&term, 1, c);
    }
    if (node->kind == SK_LOOK_UP)
        return node->table->axes == 1 ? curve(cell, node->table, sk_orders_of(node).along[0], a)
                                      : surface(cell, node, operands, centre);
    return sk_is_binary((sk_operation)node->kind) ? binary(cell, node->kind, a, b)
                                                  : unary(cell, node->kind, a);
}

sk_enclosure sk_enclose(const sk_cell *cell, const sk_node *node, const sk_enclosure *const operands[3],
                        double centre) {
    sk_enclosure y = by_rule(cell, node, operands, centre);
    if (y.is_undefined || (sk_width(y.d[0]) == 0 && !(sk_may_break(&y) && y.rest > 0)))
        return sk_enclose_constant(centre);
    y.centre = centre;
    if (sk_width(y.d[0]) == 0) /* a kink whose height is lost to rounding */
        return y;
    /* The mean value theorem does not count twice what the operands have in common. */
    double reach = cell->radius * (sk_magnitude(y.d[1]) + 4 * y.rest / cell->window);
    y.d[0] = sk_clip(y.d[0], sk_between(centre - reach, centre + reach));
    if (sk_enclosure_error(cell, &y) <= sk_width(y.d[0]) / 2)
        return y;
    y = rough(y.d[0], y.breaks);
    y.centre = centre;
    return y;
}
