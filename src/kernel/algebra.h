/* Shorthand for the files that write formulas into a graph. Each expects a variable `g`, the graph. */
#ifndef SK_KERNEL_ALGEBRA_H
#define SK_KERNEL_ALGEBRA_H

#include "kernel/graph.h"

#define NUMBER(value) sk_graph_constant(g, value)
#define OF(op, a) sk_graph_apply(g, op, a, SK_ZERO)
#define ADD(a, b) sk_graph_apply(g, SK_ADD, a, b)
#define SUB(a, b) sk_graph_apply(g, SK_SUB, a, b)
#define MUL(a, b) sk_graph_apply(g, SK_MUL, a, b)
#define DIV(a, b) sk_graph_apply(g, SK_DIV, a, b)
#define LESS(a, b) sk_graph_apply(g, SK_LT, a, b)
#define SELECT(condition, yes, no) sk_graph_select(g, condition, yes, no)

#endif
