#include "kernel/graph.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

static uint64_t payload(const sk_node *node) {
    uint64_t bits;
    memcpy(&bits, &node->value, sizeof bits);
    return bits;
}

static bool is_shared(int kind) {
    return kind != SK_NORMAL && kind != SK_UNIFORM && kind != SK_CALL && kind != SK_RESULT;
}

static bool same(const sk_node *a, const sk_node *b) {
    return a->kind == b->kind && memcmp(a->operands, b->operands, sizeof a->operands) == 0 &&
           payload(a) == payload(b);
}

/* The place in the table that holds this node, or would. */
static int *lookup(const sk_graph *g, const sk_node *node) {
    const uint64_t odd = UINT64_C(0x9E3779B97F4A7C15);
    uint64_t hash = (payload(node) ^ payload(node) >> 32) + (uint64_t)node->kind;
    for (int k = 0; k < 3; k++)
        hash = hash * odd + (uint64_t)node->operands[k];
    size_t mask = 2 * (size_t)g->capacity - 1, at = (hash ^ hash >> 29) * odd >> 32 & mask;
    while (g->table[at] && !same(&g->nodes[g->table[at]], node))
        at = (at + 1) & mask;
    return &g->table[at];
}

static bool grow(sk_graph *g) {
    if (g->capacity == SK_MAX_NODES) {
        g->arena.status =
            sk_fail(g->arena.cx, SK_INVALID, "the expression has more than %d operations", SK_MAX_NODES);
        return false;
    }
    size_t capacity = g->capacity ? 2 * (size_t)g->capacity : 64;
    sk_node *nodes = sk_arena_resize(&g->arena, g->nodes, capacity, sizeof *nodes);
    g->nodes = nodes ? nodes : g->nodes;
    int *table = sk_arena_resize(&g->arena, g->table, 2 * capacity, sizeof *table);
    if (!table)
        return false;
    g->table = memset(table, 0, 2 * capacity * sizeof *table);
    g->capacity = (int)capacity;
    for (int i = 1; i < g->count; i++)
        if (is_shared(g->nodes[i].kind))
            *lookup(g, &g->nodes[i]) = i;
    return true;
}

static int intern(sk_graph *g, sk_node node) {
    if (g->arena.status != SK_OK || (g->count == g->capacity && !grow(g)))
        return SK_ZERO;
    if (is_shared(node.kind)) {
        int *place = lookup(g, &node);
        if (*place)
            return *place;
        *place = g->count;
    }
    g->nodes[g->count] = node;
    return g->count++;
}

sk_status sk_graph_open(sk_context *cx, sk_graph *g) {
    *g = (sk_graph){.arena = sk_arena_open(cx)};
    intern(g, (sk_node){.kind = SK_CONSTANT});
    return g->arena.status;
}

void sk_graph_close(sk_graph *g) {
    sk_arena_close(&g->arena);
    *g = (sk_graph){.arena = g->arena};
}

int sk_graph_constant(sk_graph *g, double value) {
    return value == 0 && !signbit(value) ? SK_ZERO
                                         : intern(g, (sk_node){.kind = SK_CONSTANT, .value = value});
}

int sk_graph_input(sk_graph *g, size_t slot) {
    return intern(g, (sk_node){.kind = SK_INPUT, .slot = slot});
}

int sk_graph_draw(sk_graph *g, int kind) {
    return intern(g, (sk_node){.kind = kind});
}

static bool is_constant(const sk_graph *g, int node) {
    return g->nodes[node].kind == SK_CONSTANT;
}

/* The value of a constant; NaN, which equals nothing, for any other node. */
static double value_of(const sk_graph *g, int node) {
    return is_constant(g, node) ? g->nodes[node].value : (double)NAN;
}

/* x for the node -x; else node 0. */
static int negated(const sk_graph *g, int node) {
    return g->nodes[node].kind == SK_NEG ? g->nodes[node].operands[0] : SK_ZERO;
}

static bool is_power_of_two(double x) {
    int exponent;
    return isnormal(x) && isnormal(1 / x) && frexp(fabs(x), &exponent) == 0.5;
}

int sk_graph_select(sk_graph *g, int condition, int yes, int no) {
    if (is_constant(g, condition))
        return value_of(g, condition) != 0 ? yes : no;
    int kind = g->nodes[condition].kind;
    if ((kind == SK_LT || kind == SK_LE || kind == SK_EQ) && value_of(g, yes) == 1 && no == SK_ZERO)
        return condition;
    return yes == no ? yes : intern(g, (sk_node){.kind = SK_SELECT, .operands = {condition, yes, no}});
}

/* The rules call each other, but each call is on a simpler expression. */
// NOLINTBEGIN(misc-no-recursion)
static int whole_power(sk_graph *g, int x, int n) {
    if (n < 0)
        return sk_graph_apply(g, SK_DIV, sk_graph_constant(g, 1), whole_power(g, x, -n));
    if (n < 2)
        return n ? x : sk_graph_constant(g, 1);
    int half = whole_power(g, x, n / 2), square = sk_graph_apply(g, SK_MUL, half, half);
    return n % 2 ? sk_graph_apply(g, SK_MUL, square, x) : square;
}

static int floored_remainder(sk_graph *g, int a, int b) {
    if (is_power_of_two(value_of(g, b))) {
        int turns = sk_graph_apply(g, SK_FLOOR, sk_graph_apply(g, SK_DIV, a, b), 0);
        return sk_graph_apply(g, SK_SUB, a, sk_graph_apply(g, SK_MUL, turns, b));
    }
    int r = sk_graph_apply(g, SK_FMOD, a, b), below = sk_graph_apply(g, SK_LT, r, SK_ZERO);
    int above = sk_graph_apply(g, SK_LT, SK_ZERO, r);
    int wrong_sign = sk_graph_select(g, sk_graph_apply(g, SK_LT, b, SK_ZERO), above, below);
    return sk_graph_select(g, wrong_sign, sk_graph_apply(g, SK_ADD, r, b), r);
}

enum { NO_RULE = -1, LARGEST_PRODUCT_POWER = 64 };

/* In a sum or product, a constant operand is b. */
static int simplify(sk_graph *g, sk_operation op, int a, int b) {
    double k = value_of(g, b);
    switch (op) {
    case SK_ADD:
        if (negated(g, b))
            return sk_graph_apply(g, SK_SUB, a, negated(g, b));
        return k == 0 ? a : negated(g, a) ? sk_graph_apply(g, SK_SUB, b, negated(g, a)) : NO_RULE;
    case SK_SUB:
        if (is_constant(g, b) || negated(g, b))
            return sk_graph_apply(g, SK_ADD, a, sk_graph_apply(g, SK_NEG, b, 0));
        return NO_RULE;
    case SK_MUL:
        if (k == 0 || fabs(k) == 1)
            return k == 0 ? SK_ZERO : k == 1 ? a : sk_graph_apply(g, SK_NEG, a, 0);
        if (is_constant(g, b) && negated(g, a))
            return sk_graph_apply(g, SK_MUL, negated(g, a), sk_graph_constant(g, -k));
        return NO_RULE;
    case SK_DIV:
        if (value_of(g, a) == 0)
            return SK_ZERO;
        return is_power_of_two(k) ? sk_graph_apply(g, SK_MUL, a, sk_graph_constant(g, 1 / k)) : NO_RULE;
    case SK_POW:
        if (k == floor(k) && fabs(k) <= LARGEST_PRODUCT_POWER)
            return whole_power(g, a, (int)k);
        return k == 0.5 ? sk_graph_apply(g, SK_SQRT, a, 0) : NO_RULE;
    case SK_MOD:
        return floored_remainder(g, a, b);
    case SK_NEG:
        return negated(g, a) ? negated(g, a) : NO_RULE;
    case SK_RE:
    case SK_CONJ:
        return a;
    case SK_IM:
        return SK_ZERO;
    case SK_ARG:
        return sk_graph_apply(g, SK_ATAN2, SK_ZERO, a);
    default:
        return NO_RULE;
    }
}

int sk_graph_apply(sk_graph *g, sk_operation op, int a, int b) {
    if (!sk_is_binary(op))
        b = SK_ZERO;
    if (is_constant(g, a) && is_constant(g, b))
        return sk_graph_constant(g, sk_apply_real(op, value_of(g, a), value_of(g, b)));
    bool commutes = op == SK_ADD || op == SK_MUL || op == SK_EQ;
    if (commutes && (is_constant(g, a) || (!is_constant(g, b) && a > b)))
        return sk_graph_apply(g, op, b, a);
    int simpler = simplify(g, op, a, b);
    return simpler != NO_RULE ? simpler : intern(g, (sk_node){.kind = (int)op, .operands = {a, b}});
}

int sk_graph_multiply_add(sk_graph *g, int a, int b, int c) {
    if (is_constant(g, a) && !is_constant(g, b))
        return sk_graph_multiply_add(g, b, a, c);
    double k = value_of(g, b);
    if (is_constant(g, a) || k == 0 || fabs(k) == 1 || value_of(g, c) == 0)
        return sk_graph_apply(g, SK_ADD, sk_graph_apply(g, SK_MUL, a, b), c);
    if (is_constant(g, b) && negated(g, a))
        return sk_graph_multiply_add(g, negated(g, a), sk_graph_constant(g, -k), c);
    return intern(g, (sk_node){.kind = SK_MULTIPLY_ADD, .operands = {a, b, c}});
}
// NOLINTEND(misc-no-recursion)

int sk_graph_look_up(sk_graph *g, const sk_table *table, sk_orders orders, int x, int y) {
    int degree = table->is_cubic ? 3 : 1;
    if (orders.along[0] > degree || orders.along[1] > degree)
        return SK_ZERO;
    if (table->axes == 1)
        y = SK_ZERO;
    if (!is_constant(g, x) || !is_constant(g, y))
        return intern(g,
                      (sk_node){SK_LOOK_UP, {x, y, orders.along[0] | orders.along[1] << 8}, .table = table});
    double value;
    sk_table_apply(table, orders, &g->nodes[x].value, &g->nodes[y].value, &value, 1);
    return sk_graph_constant(g, value);
}

int sk_graph_call(sk_graph *g, const sk_external *external, const int *arguments) {
    size_t first = g->argument_count, end = first + external->arguments;
    if (end > (size_t)16 * SK_MAX_NODES)
        g->arena.status = sk_fail(g->arena.cx, SK_INVALID, "the expression calls its callbacks too often");
    if (end >= g->argument_capacity) {
        int *grown = sk_arena_resize(&g->arena, g->arguments, 2 * end + 1, sizeof *grown);
        if (!grown)
            return SK_ZERO;
        g->arguments = grown;
        g->argument_capacity = 2 * end + 1;
    }
    memcpy(g->arguments + first, arguments, external->arguments * sizeof *arguments);
    g->argument_count = end;
    int call = intern(g, (sk_node){.kind = SK_CALL, .operands = {(int)first}, .external = external});
    for (size_t k = 0; k < external->results && g->arena.status == SK_OK; k++)
        intern(g, (sk_node){.kind = SK_RESULT, .operands = {call}});
    return g->arena.status == SK_OK ? call + 1 : SK_ZERO;
}

size_t sk_graph_operands(const sk_graph *g, int node, const int **operands) {
    const sk_node *n = &g->nodes[node];
    *operands = n->kind == SK_CALL ? g->arguments + n->operands[0] : n->operands;
    if (n->kind < SK_OPERATIONS)
        return sk_is_binary((sk_operation)n->kind) ? 2 : 1;
    if (n->kind == SK_LOOK_UP)
        return (size_t)n->table->axes;
    if (n->kind == SK_SELECT || n->kind == SK_MULTIPLY_ADD)
        return 3;
    return n->kind == SK_CALL ? n->external->arguments : n->kind == SK_RESULT;
}

bool *sk_graph_reach(sk_arena *arena, const sk_graph *g, const int *roots, size_t count) {
    bool *needed = sk_arena_take(arena, (size_t)g->count, sizeof *needed);
    if (!needed)
        return NULL;
    for (size_t k = 0; k < count; k++)
        needed[roots[k]] = true;
    for (int node = g->count - 1; node > 0; node--) {
        const int *operands = NULL;
        for (size_t k = needed[node] ? sk_graph_operands(g, node, &operands) : 0; k > 0; k--)
            needed[operands[k - 1]] = true;
    }
    return needed;
}
