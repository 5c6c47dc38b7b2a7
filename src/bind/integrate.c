/* Gauss rules and the adaptive ODE solver. */
#include "spectral/integrate.h"

#include <string.h>

#include "bind/bind.h"

/* core.gauss_rule(kind, n) -> nodes, weights */
static int gauss_rule(lua_State *L) {
    static const char *const kinds[] = {"legendre", "hermite", "laguerre", NULL};
    sk_gauss_kind kind = (sk_gauss_kind)luaL_checkoption(L, 1, NULL, kinds);
    size_t n = (size_t)luaL_checkinteger(L, 2);
    const sk_array *nodes = sk_bind_new_vector(L, n, false), *weights = sk_bind_new_vector(L, n, false);
    sk_bind_check(L, sk_gauss_rule(sk_bind_context(L), kind, n, nodes->data, weights->data));
    return 2;
}

/* The stack slots of solve_ode. ARGUMENT is the array that the callback is given. */
enum { SLOPE = 1, START, FROM, TO, LONGEST, ARGUMENT, RESULT };

typedef struct {
    lua_State *L;
    sk_context *cx;
    const sk_array *argument;
    bool raised; /* the callback's error is on top of the stack */
} callback;

/* Protected, so that an error unwinds through GSL by its status and frees its memory. */
static sk_status call_slope(void *user, double t, const double *y, double *out) {
    callback *c = user;
    size_t count = sk_array_count(c->argument);
    memcpy(c->argument->data, y, count * sizeof *y);
    lua_pushvalue(c->L, SLOPE);
    lua_pushnumber(c->L, t);
    lua_pushvalue(c->L, ARGUMENT);
    c->raised = lua_pcall(c->L, 2, 1, 0) != LUA_OK;
    if (c->raised)
        return SK_INVALID;
    const sk_array *slope = sk_bind_test_array(c->L, -1);
    if (!slope || slope->is_complex || sk_array_count(slope) != count)
        return sk_fail(c->cx, SK_INVALID, "the slope must be a real array of %zu entries", count);
    memcpy(out, slope->data, count * sizeof *out);
    lua_pop(c->L, 1);
    return SK_OK;
}

/* core.solve_ode(slope(t, y), y0, t0, t1, longest step) -> y(t1) */
static int solve_ode(lua_State *L) {
    luaL_checktype(L, SLOPE, LUA_TFUNCTION);
    const sk_array *start = luaL_checkudata(L, START, SK_ARRAY_TYPE);
    size_t count = sk_array_count(start);
    luaL_argcheck(L, !start->is_complex && count > 0, START, "a real array with entries");
    double t0 = luaL_checknumber(L, FROM), t1 = luaL_checknumber(L, TO),
           longest = luaL_checknumber(L, LONGEST);
    lua_settop(L, LONGEST);
    sk_context *cx = sk_bind_context(L);
    callback c = {L, cx, sk_bind_new_array(L, start->axes, start->shape, false), false};
    const sk_array *y = sk_bind_new_array(L, start->axes, start->shape, false);
    memcpy(y->data, start->data, count * sizeof *y->data);
    sk_status status = sk_ode_solve(cx, &(sk_ode){count, call_slope, &c}, t0, t1, longest, y->data);
    if (c.raised)
        return lua_error(L);
    sk_bind_check(L, status);
    lua_settop(L, RESULT);
    return 1;
}

void sk_bind_open_integrate(lua_State *L) {
    static const luaL_Reg functions[] = {{"gauss_rule", gauss_rule}, {"solve_ode", solve_ode}, {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
    lua_pushinteger(L, SK_GAUSS_MAX_NODES);
    lua_setfield(L, -2, "gauss_max_nodes");
}
