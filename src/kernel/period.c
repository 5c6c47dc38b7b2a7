#include "kernel/period.h"

#include <float.h>
#include <math.h>

/* f(t + period) = f(t) + slope period. Any period serves a straight line, for which it is 0. */
typedef struct {
    double slope, period;
    double start; /* f(0), for a straight line */
} trend;

static const trend aperiodic = {0, INFINITY, 0};

/* The longer of two periods, if it is a whole multiple of the other. */
static double common(double a, double b) {
    double longer = fmax(a, b), ratio = longer / fmin(a, b);
    if (a == 0 || b == 0)
        return longer;
    return fabs(ratio - round(ratio)) <= DBL_EPSILON * ratio ? longer : (double)INFINITY;
}

static bool is_constant(trend a) {
    return a.slope == 0 && a.period == 0;
}

/* The period of g(a), where g repeats after `turn`. Rounding must not decide g: a larger phase than the turn
 * rounds more coarsely than t does, and only powers of two keep the levels of a staircase exact. */
static double period_through(trend a, double turn) {
    int exponent;
    bool is_exact = a.period == 0 || (turn == 1 && fabs(frexp(a.slope * a.period, &exponent)) == 0.5);
    return is_exact && fabs(a.start) <= fabs(turn) ? common(a.period, fabs(turn / a.slope))
                                                   : (double)INFINITY;
}

/* fmod and trunc repeat only while their operand keeps its sign. */
static bool keeps_sign(trend a) {
    return a.period == 0 && a.start * a.slope >= 0;
}

static trend operate(sk_operation op, trend a, trend b) {
    trend y = {0, common(a.period, b.period), sk_apply_real(op, a.start, b.start)};
    if (a.slope == 0 && b.slope == 0)
        return y;
    if (op == SK_ADD || op == SK_SUB || op == SK_NEG)
        y.slope = sk_apply_real(op, a.slope, b.slope);
    else if ((op == SK_MUL || op == SK_DIV) && is_constant(b))
        y.slope = sk_apply_real(op, a.slope, b.start);
    else if (op == SK_FLOOR || op == SK_CEIL || (op == SK_TRUNC && keeps_sign(a)))
        y = (trend){a.slope, period_through(a, 1), y.start};
    else if (op == SK_SIN || op == SK_COS || op == SK_TAN)
        y.period = period_through(a, 2 * M_PI);
    else if (op == SK_FMOD && is_constant(b) && keeps_sign(a))
        y.period = period_through(a, b.start);
    else
        return aperiodic;
    return y;
}

static trend trend_of(const sk_graph *g, int node, const trend *known) {
    const sk_node *n = &g->nodes[node];
    if (n->kind < SK_OPERATIONS)
        return operate((sk_operation)n->kind, known[n->operands[0]], known[n->operands[1]]);
    if (n->kind == SK_CONSTANT)
        return (trend){0, 0, n->value};
    if (n->kind == SK_INPUT && n->slot == 0)
        return (trend){1, 0, 0};
    if (n->kind != SK_SELECT && n->kind != SK_MULTIPLY_ADD && n->kind != SK_LOOK_UP)
        return aperiodic;
    const int *operands;
    trend y = {0};
    for (size_t k = sk_graph_operands(g, node, &operands); k > 0; k--) {
        trend a = known[operands[k - 1]];
        y.period = a.slope == 0 ? common(y.period, a.period) : (double)INFINITY;
    }
    /* Operands such as t - t are constant, but the value is not known. */
    return y.period == 0 ? aperiodic : y;
}

sk_status sk_graph_period(sk_arena *arena, const sk_graph *g, const int *values, size_t count,
                          double *period) {
    trend *known = sk_arena_take(arena, (size_t)g->count, sizeof *known);
    SK_TRY(arena->status);
    for (int node = 0; node < g->count; node++)
        known[node] = trend_of(g, node, known);
    *period = 0;
    for (size_t k = 0; k < count; k++)
        *period = known[values[k]].slope == 0 ? common(*period, known[values[k]].period) : (double)INFINITY;
    return SK_OK;
}
