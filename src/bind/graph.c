/* Expression graphs as Lua objects. Inputs are counted from 1. */
#include "bind/features.h"
#include "bind/loop.h"
#include "bind/matrix.h"
#include "bind/traced.h"
#include "kernel/period.h"
#include "kernel/transform.h"

enum { SELF = 1 };

static int push_node(lua_State *L, int node) {
    sk_bind_push_traced(L, SELF, (sk_traced){SK_TRACED_REAL, {node, SK_ZERO}});
    return 1;
}

/* Pushes the list of the given nodes or, without them, of `count` nodes from `first` on. */
static int push_nodes(lua_State *L, const int *nodes, int first, size_t count) {
    lua_createtable(L, (int)count, 0);
    for (size_t k = 0; k < count; k++) {
        push_node(L, nodes ? nodes[k] : first + (int)k);
        lua_rawseti(L, -2, (lua_Integer)k + 1);
    }
    return 1;
}

/* core.graph() */
static int make(lua_State *L) {
    sk_context *cx = sk_bind_context(L);
    sk_graph *g = lua_newuserdatauv(L, sizeof *g, 2);
    *g = (sk_graph){.arena = sk_arena_open(cx)};
    luaL_setmetatable(L, SK_GRAPH_TYPE);
    lua_newtable(L);
    lua_setiuservalue(L, -2, SK_GRAPH_KEPT);
    sk_bind_check(L, sk_graph_open(cx, g));
    return 1;
}

static int collect(lua_State *L) {
    sk_graph_close(luaL_checkudata(L, SELF, SK_GRAPH_TYPE));
    return 0;
}

/* graph:input(i) */
static int input(lua_State *L) {
    lua_Integer i = luaL_checkinteger(L, 2);
    luaL_argcheck(L, i >= 1 && i <= SK_MAX_NODES, 2, "out of range");
    return push_node(L, sk_graph_input(sk_bind_check_graph(L, SELF), (size_t)i - 1));
}

/* graph:draw("normal" | "uniform") */
static int draw(lua_State *L) {
    static const char *const kinds[] = {"normal", "uniform", NULL};
    int kind = luaL_checkoption(L, 2, NULL, kinds) == 0 ? SK_NORMAL : SK_UNIFORM;
    return push_node(L, sk_graph_draw(sk_bind_check_graph(L, SELF), kind));
}

/* graph:on_branch(decide | nil); see sk_bind_decide */
static int on_branch(lua_State *L) {
    sk_bind_check_graph(L, SELF);
    lua_settop(L, 2);
    lua_setiuservalue(L, SELF, SK_GRAPH_DECIDE);
    return 0;
}

/* graph:substitute(from, values of from, arguments) -> the values, with the arguments for the inputs */
static int substitute(lua_State *L) {
    enum { FROM = 2, VALUES, ARGUMENTS };
    size_t count, inputs;
    int *values = sk_bind_check_nodes(L, FROM, VALUES, &count);
    const int *arguments = sk_bind_check_nodes(L, SELF, ARGUMENTS, &inputs);
    sk_bind_keep_with_graph(L, SELF, FROM);
    sk_bind_check(L, sk_graph_substitute(sk_bind_check_graph(L, SELF), sk_bind_check_graph(L, FROM),
                                         arguments, inputs, values, count));
    return push_nodes(L, values, 0, count);
}

/* graph:derivative(values, directions) -> sum over i of directions[i] * d value / d input i, for each value
 */
static int derivative(lua_State *L) {
    enum { VALUES = 2, DIRECTIONS };
    size_t count, inputs;
    int *values = sk_bind_check_nodes(L, SELF, VALUES, &count);
    const int *directions = sk_bind_check_nodes(L, SELF, DIRECTIONS, &inputs);
    sk_bind_check(L, sk_graph_differentiate(sk_bind_check_graph(L, SELF), directions, inputs, values, count));
    return push_nodes(L, values, 0, count);
}

/* graph:margin(value) -> see sk_graph_margin */
static int margin(lua_State *L) {
    int node = sk_bind_check_node(L, SELF, 2);
    sk_bind_check(L, sk_graph_margin(sk_bind_check_graph(L, SELF), &node));
    return push_node(L, node);
}

/* graph:parts_of(values, input) -> the largest parts of the values that depend on that input and on nothing
 * else, but for the input itself */
static int parts_of(lua_State *L) {
    enum { OWN = 1, FOREIGN = 2, NEEDED = 4 };
    size_t count, found = 0, slot = (size_t)luaL_checkinteger(L, 3) - 1;
    const int *values = sk_bind_check_nodes(L, SELF, 2, &count), *operands = NULL;
    int nodes = sk_bind_check_graph(L, SELF)->count;
    int *flags = lua_newuserdatauv(L, 2 * (size_t)nodes * sizeof *flags, 0), *parts = flags + nodes;
    const sk_graph *g = sk_bind_check_graph(L, SELF);
    for (int i = 0; i < nodes; i++) {
        const sk_node *n = &g->nodes[i];
        flags[i] = n->kind == SK_INPUT && n->slot == slot ? OWN : 0;
        if (sk_is_draw(n) || n->kind == SK_CALL || (n->kind == SK_INPUT && n->slot != slot))
            flags[i] = FOREIGN;
        for (size_t k = sk_graph_operands(g, i, &operands); k > 0; k--)
            flags[i] |= flags[operands[k - 1]];
    }
    for (size_t k = 0; k < count; k++)
        flags[values[k]] |= NEEDED;
    for (int i = nodes - 1; i > 0; i--) {
        if (flags[i] == (OWN | NEEDED) && g->nodes[i].kind != SK_INPUT)
            parts[found++] = i;
        for (size_t k = flags[i] == (OWN | FOREIGN | NEEDED) ? sk_graph_operands(g, i, &operands) : 0; k > 0;
             k--)
            flags[operands[k - 1]] |= NEEDED;
    }
    return push_nodes(L, parts, 0, found);
}

/* graph:call(external, arguments) -> its results */
static int call(lua_State *L) {
    enum { EXTERNAL = 2, ARGUMENTS };
    const sk_external *external = luaL_checkudata(L, EXTERNAL, SK_EXTERNAL_TYPE);
    size_t count;
    const int *arguments = sk_bind_check_nodes(L, SELF, ARGUMENTS, &count);
    luaL_argcheck(L, count == external->arguments, ARGUMENTS, "wrong number of arguments");
    sk_bind_keep_with_graph(L, SELF, EXTERNAL);
    sk_graph *g = sk_bind_check_graph(L, SELF);
    int first = sk_graph_call(g, external, arguments);
    sk_bind_check(L, g->arena.status);
    return push_nodes(L, NULL, first, external->results);
}

static bool has_corner(int kind) {
    return (kind >= SK_MOD && kind <= SK_EQ && kind != SK_ATAN2) || kind == SK_ABS ||
           (kind >= SK_FLOOR && kind <= SK_TRUNC) || kind == SK_LOOK_UP || kind == SK_CALL;
}

static bool is_no_polynomial(const sk_graph *g, const sk_node *n) {
    if (n->kind == SK_DIV)
        return g->nodes[n->operands[1]].kind != SK_CONSTANT;
    return has_corner(n->kind) || (n->kind > SK_DIV && n->kind < SK_OPERATIONS && n->kind != SK_NEG);
}

/* Narrows the flags to what the flagged operations with a jump or a kink depend on; a call or a table may
 * have either. With `any_bend`, every operation counts that is no polynomial. */
static void keep_under_corners(const sk_graph *g, bool any_bend, bool *needed, bool *under) {
    for (int node = g->count - 1; node > 0; node--) {
        const int *operands = NULL;
        const sk_node *n = &g->nodes[node];
        needed[node] =
            under[node] || (needed[node] && (any_bend ? is_no_polynomial(g, n) : has_corner(n->kind)));
        for (size_t k = needed[node] ? sk_graph_operands(g, node, &operands) : 0; k > 0; k--)
            under[operands[k - 1]] = true;
    }
}

/* graph:period(values) -> as sk_graph_period */
static int period(lua_State *L) {
    size_t count;
    const int *values = sk_bind_check_nodes(L, SELF, 2, &count);
    const sk_graph *g = sk_bind_check_graph(L, SELF);
    double found = 0;
    sk_arena arena = sk_arena_open(g->arena.cx);
    sk_bind_close_and_check(L, &arena, sk_graph_period(&arena, g, values, count, &found));
    lua_pushnumber(L, found);
    return 1;
}

/* graph:inputs_of(values, rough) -> the set of the inputs that they depend on; with `rough`, of those that
 * they depend on through a jump or a kink, or if it is "no polynomial", through any such operation */
static int inputs_of(lua_State *L) {
    size_t count, found = 0;
    const int *values = sk_bind_check_nodes(L, SELF, 2, &count);
    const sk_graph *g = sk_bind_check_graph(L, SELF);
    int nodes = g->count;
    bool any_bend = lua_type(L, 3) == LUA_TSTRING;
    bool rough = any_bend || (lua_isboolean(L, 3) && lua_toboolean(L, 3));
    uint32_t *slots = lua_newuserdatauv(L, (size_t)nodes * sizeof *slots, 0);
    sk_arena arena = sk_arena_open(g->arena.cx);
    bool *needed = sk_graph_reach(&arena, sk_bind_check_graph(L, SELF), values, count);
    bool *under = rough ? sk_arena_take(&arena, (size_t)g->count, sizeof *under) : NULL;
    if (needed && under)
        keep_under_corners(g, any_bend, needed, under);
    for (int node = 0; needed && node < nodes; node++)
        if (needed[node] && g->nodes[node].kind == SK_INPUT)
            slots[found++] = (uint32_t)g->nodes[node].slot;
    sk_status status = arena.status;
    sk_arena_close(&arena);
    sk_bind_check(L, status);
    lua_newtable(L);
    for (size_t k = 0; k < found; k++) {
        lua_pushboolean(L, true);
        lua_rawseti(L, -2, (lua_Integer)slots[k] + 1);
    }
    return 1;
}

void sk_bind_open_graph(lua_State *L) {
    static const luaL_Reg methods[] = {{"input", input},
                                       {"draw", draw},
                                       {"on_branch", on_branch},
                                       {"substitute", substitute},
                                       {"derivative", derivative},
                                       {"call", call},
                                       {"margin", margin},
                                       {"parts_of", parts_of},
                                       {"inputs_of", inputs_of},
                                       {"period", period},
                                       {"loop", sk_bind_loop},
                                       {"features", sk_bind_features},
                                       {NULL, NULL}};
    luaL_newmetatable(L, SK_GRAPH_TYPE);
    luaL_newlib(L, methods);
    lua_setfield(L, -2, "__index");
    lua_pushcfunction(L, collect);
    lua_setfield(L, -2, "__gc");
    lua_pop(L, 1);
    lua_pushcfunction(L, make);
    lua_setfield(L, -2, "graph");
}
