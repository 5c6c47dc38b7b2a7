/* Random and quasi-random points. */
#include "random/points.h"
#include "bind/bind.h"

/* core.unit_points(count, dim, seed) -> uniform points of the unit cube; Sobol points without a seed */
static int unit_points(lua_State *L) {
    bool random = !lua_isnoneornil(L, 3);
    uint64_t seed = (uint64_t)luaL_optinteger(L, 3, 0);
    const sk_array *out =
        sk_bind_new_matrix(L, (size_t)luaL_checkinteger(L, 1), (size_t)luaL_checkinteger(L, 2), false);
    sk_context *cx = sk_bind_context(L);
    sk_bind_check(L, random ? sk_points_uniform(cx, seed, out) : sk_points_sobol(cx, out));
    return 1;
}

void sk_bind_open_points(lua_State *L) {
    lua_pushcfunction(L, unit_points);
    lua_setfield(L, -2, "unit_points");
}
