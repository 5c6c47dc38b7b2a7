/* What an expression of one variable can do while the variable ranges over a cell: interval arithmetic on its
 * value and its first three derivatives. Signed derivatives keep what cancels in a sum, so a change of
 * coordinates costs no accuracy. */
#ifndef SK_KERNEL_ENCLOSURE_H
#define SK_KERNEL_ENCLOSURE_H

#include "kernel/graph.h"
#include "kernel/interval.h"

typedef struct {
    sk_interval range;
    double window; /* the length, at most that of the range, over which smoothness is judged */
    double radius; /* half the range, and enough more that rounding cannot hide a break at its end */
} sk_cell;

/* Within any window, the expression is a smooth function plus a rest. A step, or a bump that is narrower than
 * the window, is all rest. */
typedef struct {
    double centre;      /* the value in the middle of the cell */
    sk_interval d[4];   /* the values; then the derivatives of the smooth function */
    double rest;        /* a bound on its size */
    sk_interval breaks; /* the likeliest place of a branch that may switch; if none can, low > high */
    bool is_undefined;  /* NaN all over the cell */
} sk_enclosure;

sk_enclosure sk_enclose_constant(double value);
sk_enclosure sk_enclose_variable(const sk_cell *cell);

/* Encloses an operation, a selection, a multiply-add or a look-up, given its operands and its value in the
 * middle of the cell. */
sk_enclosure sk_enclose(const sk_cell *cell, const sk_node *node, const sk_enclosure *const operands[3],
                        double centre);

/* How far the expression can be from the parabola through the ends and the middle of a window. */
double sk_enclosure_error(const sk_cell *cell, const sk_enclosure *e);

static inline bool sk_may_break(const sk_enclosure *e) {
    return e->breaks.low <= e->breaks.high;
}

#endif
