#include "kernel/transform.h"

#include <math.h>

#include "kernel/algebra.h"

/* The image of any node but an input, a draw or a call, given the images of the nodes before it. */
typedef int (*rule)(sk_graph *g, int self, sk_node node, const int *images);

static int copy(sk_graph *g, int self, sk_node node, const int *images) {
    (void)self;
    int a = images[node.operands[0]], b = images[node.operands[1]];
    if (node.kind == SK_CONSTANT)
        return NUMBER(node.value);
    if (node.kind == SK_SELECT)
        return SELECT(a, b, images[node.operands[2]]);
    if (node.kind == SK_MULTIPLY_ADD)
        return sk_graph_multiply_add(g, a, b, images[node.operands[2]]);
    if (node.kind == SK_LOOK_UP)
        return sk_graph_look_up(g, node.table, sk_orders_of(&node), a, b);
    return sk_graph_apply(g, (sk_operation)node.kind, a, b);
}

/* f'(a), where y = f(a). */
static int slope(sk_graph *g, int op, int a, int y) {
    int one = NUMBER(1);
    // clang-format off
    switch (op) {
    case SK_NEG: return NUMBER(-1);
    case SK_ABS: return SUB(LESS(SK_ZERO, a), LESS(a, SK_ZERO));
    case SK_SQRT: return DIV(NUMBER(0.5), y);
    case SK_EXP: return y;
    case SK_LOG: return DIV(one, a);
    case SK_LOG2: return DIV(NUMBER(M_LOG2E), a);
    case SK_LOG10: return DIV(NUMBER(M_LOG10E), a);
    case SK_SIN: return OF(SK_COS, a);
    case SK_COS: return OF(SK_NEG, OF(SK_SIN, a));
    case SK_TAN: return ADD(one, MUL(y, y));
    case SK_ASIN: return DIV(one, OF(SK_SQRT, SUB(one, MUL(a, a))));
    case SK_ACOS: return DIV(NUMBER(-1), OF(SK_SQRT, SUB(one, MUL(a, a))));
    case SK_ATAN: return DIV(one, ADD(one, MUL(a, a)));
    case SK_SINH: return OF(SK_COSH, a);
    case SK_COSH: return OF(SK_SINH, a);
    case SK_TANH: return SUB(one, MUL(y, y));
    default: return SK_ZERO; /* comparisons and roundings are flat */
    }
    // clang-format on
}

static int table_slope(sk_graph *g, sk_node node, int axis) {
    sk_orders orders = sk_orders_of(&node);
    orders.along[axis]++;
    return sk_graph_look_up(g, node.table, orders, node.operands[0], node.operands[1]);
}

static int differentiate(sk_graph *g, int self, sk_node node, const int *images) {
    int a = node.operands[0], b = node.operands[1], da = images[a], db = images[b];
    if (node.kind == SK_SELECT)
        return SELECT(a, db, images[node.operands[2]]);
    if (node.kind == SK_MULTIPLY_ADD)
        return sk_graph_multiply_add(g, da, b, sk_graph_multiply_add(g, a, db, images[node.operands[2]]));
    if (node.kind == SK_CONSTANT || (da == SK_ZERO && db == SK_ZERO))
        return SK_ZERO;
    switch (node.kind) {
    case SK_ADD:
        return ADD(da, db);
    case SK_SUB:
        return SUB(da, db);
    case SK_MUL:
        return ADD(MUL(da, b), MUL(a, db));
    case SK_DIV:
        return DIV(SUB(da, MUL(self, db)), b);
    case SK_POW:
        return ADD(MUL(MUL(b, sk_graph_apply(g, SK_POW, a, SUB(b, NUMBER(1)))), da),
                   MUL(MUL(self, OF(SK_LOG, a)), db));
    case SK_FMOD:
        return SUB(da, MUL(DIV(SUB(a, self), b), db));
    case SK_ATAN2:
        return DIV(SUB(MUL(b, da), MUL(a, db)), ADD(MUL(a, a), MUL(b, b)));
    case SK_MIN:
        return SELECT(LESS(b, a), db, da);
    case SK_MAX:
        return SELECT(LESS(a, b), db, da);
    case SK_LOOK_UP:
        return ADD(MUL(table_slope(g, node, 0), da), MUL(table_slope(g, node, 1), db));
    default:
        return MUL(slope(g, node.kind, a, self), da);
    }
}

typedef struct {
    rule rule;
    const int *of_inputs;
    size_t inputs;
} mapping;

static sk_status map_nodes(sk_arena *arena, sk_graph *g, const sk_graph *from, mapping how, int *roots,
                           size_t count) {
    int nodes = from->count; /* `from` may be `g`, which grows */
    const bool *needed = sk_graph_reach(arena, from, roots, count);
    int *images = sk_arena_take(arena, (size_t)nodes, sizeof *images);
    SK_TRY(arena->status);
    for (int i = 1; i < nodes; i++) {
        sk_node node = from->nodes[i];
        if (!needed[i])
            continue;
        if (node.kind <= SK_CONSTANT || (node.kind >= SK_SELECT && node.kind <= SK_LOOK_UP))
            images[i] = how.rule(g, i, node, images);
        else if (node.kind == SK_INPUT && node.slot < how.inputs)
            images[i] = how.of_inputs[node.slot];
        else
            return sk_fail(arena->cx, SK_INVALID, "the expression depends on more than its %zu inputs",
                           how.inputs);
    }
    for (size_t k = 0; k < count; k++)
        roots[k] = images[roots[k]];
    return g->arena.status;
}

static sk_status transform(sk_graph *g, const sk_graph *from, mapping how, int *roots, size_t count) {
    SK_TRY(sk_poll(g->arena.cx));
    sk_arena arena = sk_arena_open(g->arena.cx);
    sk_status status = map_nodes(&arena, g, from, how, roots, count);
    sk_arena_close(&arena);
    return status;
}

sk_status sk_graph_substitute(sk_graph *g, const sk_graph *from, const int *arguments, size_t inputs,
                              int *roots, size_t count) {
    return transform(g, from, (mapping){copy, arguments, inputs}, roots, count);
}

sk_status sk_graph_differentiate(sk_graph *g, const int *directions, size_t inputs, int *roots,
                                 size_t count) {
    return transform(g, g, (mapping){differentiate, directions, inputs}, roots, count);
}

/* The least or the greatest of two margins, of which an infinite one stands for a constant. */
static int joined(sk_graph *g, sk_operation op, int a, int b) {
    bool is_b_constant = g->nodes[b].kind == SK_CONSTANT;
    int constant = is_b_constant ? b : a, other = is_b_constant ? a : b;
    if (g->nodes[constant].kind != SK_CONSTANT)
        return sk_graph_apply(g, op, a, b);
    return (g->nodes[constant].value > 0) == (op == SK_MIN) ? other : constant;
}

static int margin(sk_graph *g, int self, const int *margins) {
    sk_node node = g->nodes[self];
    if (node.kind == SK_CONSTANT)
        return NUMBER(node.value != 0 ? INFINITY : -INFINITY);
    if (node.kind == SK_LT || node.kind == SK_LE)
        return SUB(node.operands[1], node.operands[0]);
    if (node.kind != SK_SELECT)
        return SELECT(LESS(SK_ZERO, self), NUMBER(1), NUMBER(-1));
    /* (c and a) or (not c and b) or (a and b). The last keeps the edge of c out of where it does not matter.
     */
    int c = margins[node.operands[0]], a = margins[node.operands[1]], b = margins[node.operands[2]];
    if (g->nodes[a].kind == SK_CONSTANT && g->nodes[a].value > 0)
        return joined(g, SK_MAX, c, b);
    if (g->nodes[b].kind == SK_CONSTANT && g->nodes[b].value > 0)
        return joined(g, SK_MAX, OF(SK_NEG, c), a);
    int either = joined(g, SK_MAX, joined(g, SK_MIN, c, a), joined(g, SK_MIN, OF(SK_NEG, c), b));
    return joined(g, SK_MAX, either, joined(g, SK_MIN, a, b));
}

sk_status sk_graph_margin(sk_graph *g, int *node) {
    sk_arena arena = sk_arena_open(g->arena.cx);
    bool *is_logic = sk_arena_take(&arena, (size_t)*node + 1, sizeof *is_logic);
    int *margins = sk_arena_take(&arena, (size_t)*node + 1, sizeof *margins);
    if (margins) {
        is_logic[*node] = true;
        for (int i = *node; i > 0; i--)
            for (int k = 0; k < 3 && is_logic[i] && g->nodes[i].kind == SK_SELECT; k++)
                is_logic[g->nodes[i].operands[k]] = true;
        for (int i = 0; i <= *node; i++)
            if (is_logic[i])
                margins[i] = margin(g, i, margins);
        int found = margins[*node];
        *node = g->nodes[found].kind == SK_CONSTANT ? NUMBER(copysign(1, g->nodes[found].value)) : found;
    }
    sk_status status = arena.status;
    sk_arena_close(&arena);
    return status == SK_OK ? g->arena.status : status;
}
