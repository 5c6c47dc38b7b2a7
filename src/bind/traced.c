#include "bind/traced.h"

#include <string.h>

#include "bind/table.h"

const sk_traced *sk_bind_test_traced(lua_State *L, int index) {
    return luaL_testudata(L, index, SK_TRACED_TYPE);
}

_Noreturn static void refuse_stale(lua_State *L) {
    sk_bind_error(L, "a traced value was kept past the call of the callback that it belongs to");
}

_Noreturn void sk_bind_refuse_finalised(lua_State *L) {
    sk_bind_error(L, "this object has been finalised by the garbage collector, and cannot be used again");
}

sk_graph *sk_bind_check_graph(lua_State *L, int index) {
    sk_graph *g = luaL_checkudata(L, index, SK_GRAPH_TYPE);
    if (g->count == 0)
        sk_bind_refuse_finalised(L);
    return g;
}

void sk_bind_keep_with_graph(lua_State *L, int graph, int index) {
    index = lua_absindex(L, index);
    lua_getiuservalue(L, graph, SK_GRAPH_KEPT);
    lua_pushvalue(L, index);
    lua_pushboolean(L, true);
    lua_rawset(L, -3);
    lua_pop(L, 1);
}

/* Pushes the graph of the traced value at `index`, and returns its place on the stack. */
static int push_graph_of(lua_State *L, int index) {
    lua_getiuservalue(L, index, 1);
    return lua_gettop(L);
}

/* The number, complex number or traced value at `index`, as a value of the graph at `graph`. */
static sk_traced value_in(lua_State *L, int graph, int index) {
    sk_graph *g = sk_bind_check_graph(L, graph);
    double complex z;
    if (sk_bind_to_complex(L, index, &z))
        return (sk_traced){lua_type(L, index) == LUA_TNUMBER ? SK_TRACED_REAL : SK_TRACED_COMPLEX,
                           {sk_graph_constant(g, creal(z)), sk_graph_constant(g, cimag(z))}};
    const sk_traced *value = sk_bind_test_traced(L, index);
    if (!value)
        sk_bind_error(L, "a traced value cannot be combined with %s", sk_bind_describe(L, index));
    if (!lua_rawequal(L, push_graph_of(L, index), graph))
        refuse_stale(L);
    lua_pop(L, 1);
    return *value;
}

int sk_bind_check_node(lua_State *L, int graph, int index) {
    sk_traced value = value_in(L, graph, index);
    if (value.kind != SK_TRACED_REAL)
        sk_bind_error(L, "expected a real value, got %s", sk_bind_describe(L, index));
    return value.nodes.re;
}

int *sk_bind_check_nodes(lua_State *L, int graph, int list, size_t *count) {
    graph = lua_absindex(L, graph);
    list = lua_absindex(L, list);
    luaL_checktype(L, list, LUA_TTABLE);
    *count = lua_rawlen(L, list);
    int *nodes = lua_newuserdatauv(L, *count * sizeof *nodes, 0);
    for (size_t k = 0; k < *count; k++) {
        lua_rawgeti(L, list, (lua_Integer)k + 1);
        nodes[k] = sk_bind_check_node(L, graph, lua_gettop(L));
        lua_pop(L, 1);
    }
    sk_bind_check(L, sk_bind_check_graph(L, graph)->arena.status);
    return nodes;
}

void sk_bind_push_traced(lua_State *L, int graph, sk_traced value) {
    graph = lua_absindex(L, graph);
    const sk_graph *g = sk_bind_check_graph(L, graph);
    sk_bind_check(L, g->arena.status);
    const sk_node *re = &g->nodes[value.nodes.re], *im = &g->nodes[value.nodes.im];
    if (re->kind != SK_CONSTANT || im->kind != SK_CONSTANT) {
        *(sk_traced *)lua_newuserdatauv(L, sizeof value, 1) = value;
        lua_pushvalue(L, graph);
        lua_setiuservalue(L, -2, 1);
        luaL_setmetatable(L, SK_TRACED_TYPE);
    } else if (value.kind == SK_TRACED_COMPLEX) {
        sk_bind_push_complex(L, sk_complex(re->value, im->value));
    } else if (value.kind == SK_TRACED_CONDITION) {
        lua_pushboolean(L, re->value != 0);
    } else {
        lua_pushnumber(L, re->value);
    }
}

void sk_bind_push_traced_result(lua_State *L, sk_operation op, int a, int b) {
    int graph = push_graph_of(L, sk_bind_test_traced(L, a) ? a : b);
    sk_graph *g = sk_bind_check_graph(L, graph);
    sk_traced x = value_in(L, graph, a), y = value_in(L, graph, b),
              result = {SK_TRACED_REAL, {SK_ZERO, SK_ZERO}};
    if (x.kind == SK_TRACED_CONDITION || y.kind == SK_TRACED_CONDITION)
        sk_bind_error(L, "attempt to perform arithmetic on a boolean value");
    if (x.kind == SK_TRACED_REAL && y.kind == SK_TRACED_REAL)
        result.nodes.re = sk_pair_apply_real(g, op, x.nodes.re, y.nodes.re);
    else if (sk_takes_complex(op))
        result = (sk_traced){sk_gives_complex(op) ? SK_TRACED_COMPLEX : SK_TRACED_REAL,
                             sk_pair_apply(g, op, x.nodes, y.nodes)};
    else
        sk_bind_error(L, "%s is not defined for complex numbers", sk_operation_names[op]);
    if (op == SK_LT || op == SK_LE || op == SK_EQ)
        result.kind = SK_TRACED_CONDITION;
    sk_bind_push_traced(L, graph, result);
    lua_remove(L, graph);
}

/* Calls decide(condition, its node, the node of its opposite or 0). a < b and b <= a are opposites but for
 * NaN. */
bool sk_bind_decide(lua_State *L, int index) {
    index = lua_absindex(L, index);
    const sk_traced *condition = sk_bind_test_traced(L, index);
    if (!condition)
        return lua_toboolean(L, index);
    int graph = push_graph_of(L, index);
    sk_graph *g = sk_bind_check_graph(L, graph);
    if (lua_getiuservalue(L, graph, SK_GRAPH_DECIDE) != LUA_TFUNCTION)
        refuse_stale(L);
    sk_node n = g->nodes[condition->nodes.re];
    bool is_order = n.kind == SK_LT || n.kind == SK_LE;
    lua_pushvalue(L, index);
    lua_pushinteger(L, condition->nodes.re);
    lua_pushinteger(
        L, is_order ? sk_graph_apply(g, n.kind == SK_LT ? SK_LE : SK_LT, n.operands[1], n.operands[0]) : 0);
    lua_call(L, 3, 1);
    bool outcome = lua_toboolean(L, -1);
    lua_settop(L, graph - 1);
    return outcome;
}

/* The upvalue is the operation. */
static int compare(lua_State *L) {
    luaL_argexpected(L, sk_bind_test_traced(L, 1) || sk_bind_test_traced(L, 2), 1, SK_TRACED_TYPE);
    sk_bind_push_traced_result(L, (sk_operation)lua_tointeger(L, lua_upvalueindex(1)), 1, 2);
    lua_pushboolean(L, sk_bind_decide(L, -1));
    return 1;
}

/* Like a number, a real traced value has no fields. The upvalue is the table of the complex numbers' methods.
 */
static int field(lua_State *L) {
    const sk_traced *value = luaL_checkudata(L, 1, SK_TRACED_TYPE);
    if (value->kind != SK_TRACED_COMPLEX)
        sk_bind_error(L, "attempt to index a number value");
    const char *key = lua_type(L, 2) == LUA_TSTRING ? lua_tostring(L, 2) : "";
    if (strcmp(key, "re") == 0 || strcmp(key, "im") == 0)
        sk_bind_push_traced_result(L, key[0] == 'r' ? SK_RE : SK_IM, 1, 1);
    else
        lua_getfield(L, lua_upvalueindex(1), key);
    return 1;
}

/* core.traced_kind(value) -> "real", "complex", "condition", or nil if it is not traced */
static int traced_kind(lua_State *L) {
    static const char *const names[] = {"real", "complex", "condition"};
    const sk_traced *value = sk_bind_test_traced(L, 1);
    lua_pushstring(L, value ? names[value->kind] : NULL);
    return 1;
}

/* core.select(condition, yes, no), for a boolean or a traced condition */
static int choose(lua_State *L) {
    enum { CONDITION = 1, YES, NO };
    lua_settop(L, NO);
    if (!sk_bind_test_traced(L, CONDITION)) {
        lua_pushvalue(L, lua_toboolean(L, CONDITION) ? YES : NO);
        return 1;
    }
    int graph = push_graph_of(L, CONDITION);
    sk_graph *g = sk_bind_check_graph(L, graph);
    int test = value_in(L, graph, CONDITION).nodes.re;
    sk_traced yes = value_in(L, graph, YES), no = value_in(L, graph, NO);
    sk_pair nodes = {sk_graph_select(g, test, yes.nodes.re, no.nodes.re),
                     sk_graph_select(g, test, yes.nodes.im, no.nodes.im)};
    sk_bind_push_traced(L, graph, (sk_traced){yes.kind > no.kind ? yes.kind : no.kind, nodes});
    return 1;
}

/* core.multiply_add(a, b, c) -> a * b + c, for real numbers and traced values. A tape rounds it once, where
 * the processor can. */
static int multiply_add(lua_State *L) {
    enum { A = 1, B, C };
    int traced = sk_bind_test_traced(L, A) ? A : sk_bind_test_traced(L, B) ? B : C;
    if (!sk_bind_test_traced(L, traced)) {
        lua_pushnumber(L, luaL_checknumber(L, A) * luaL_checknumber(L, B) + luaL_checknumber(L, C));
        return 1;
    }
    lua_settop(L, C);
    int graph = push_graph_of(L, traced);
    int a = sk_bind_check_node(L, graph, A), b = sk_bind_check_node(L, graph, B),
        c = sk_bind_check_node(L, graph, C);
    int node = sk_graph_multiply_add(sk_bind_check_graph(L, graph), a, b, c);
    sk_bind_push_traced(L, graph, (sk_traced){SK_TRACED_REAL, {node, SK_ZERO}});
    return 1;
}

/* Stands in for a function of `math`. The upvalues are the original, and what to call for traced arguments.
 * The original runs in this very frame, so that its results and its error messages are untouched. */
static int either(lua_State *L) {
    int count = lua_gettop(L);
    for (int i = 1; i <= count; i++)
        if (lua_type(L, i) == LUA_TUSERDATA && sk_bind_test_traced(L, i)) {
            lua_pushvalue(L, lua_upvalueindex(2));
            lua_insert(L, 1);
            lua_call(L, count, LUA_MULTRET);
            return lua_gettop(L);
        }
    return lua_tocfunction(L, lua_upvalueindex(1))(L);
}

/* core.accept_traced(original, for_traced) -> the stand-in; the original itself unless it is a plain C
 * function */
static int accept_traced(lua_State *L) {
    lua_settop(L, 2);
    if (lua_iscfunction(L, 1) && !lua_getupvalue(L, 1, 1))
        lua_pushcclosure(L, either, 2);
    else
        lua_settop(L, 1);
    return 1;
}

static void set_comparison(lua_State *L, const char *name, sk_operation op) {
    lua_pushinteger(L, op);
    lua_pushcclosure(L, compare, 1);
    lua_setfield(L, -2, name);
}

void sk_bind_open_traced(lua_State *L) {
    static const luaL_Reg functions[] = {{"traced_kind", traced_kind},
                                         {"select", choose},
                                         {"multiply_add", multiply_add},
                                         {"accept_traced", accept_traced},
                                         {NULL, NULL}};
    int core = lua_gettop(L);
    luaL_setfuncs(L, functions, 0);
    sk_bind_open_table(L);
    luaL_newmetatable(L, SK_TRACED_TYPE);
    sk_bind_set_arithmetic(L);
    set_comparison(L, "__lt", SK_LT);
    set_comparison(L, "__le", SK_LE);
    lua_getfield(L, core, "complex_methods");
    lua_pushcclosure(L, field, 1);
    lua_setfield(L, -2, "__index");
    lua_settop(L, core);
}
