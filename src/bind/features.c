#include "bind/features.h"

#include "bind/matrix.h"
#include "bind/traced.h"
#include "kernel/features.h"

static int push_pieces(lua_State *L) {
    const sk_features *found = lua_touserdata(L, 1);
    double *row = sk_bind_new_matrix(L, found->count, 3, false)->data;
    for (size_t i = 0; i < found->count; i++, row += 3) {
        row[0] = found->pieces[i].range.low;
        row[1] = found->pieces[i].range.high;
        row[2] = found->pieces[i].is_break;
    }
    return 1;
}

int sk_bind_features(lua_State *L) {
    enum { GRAPH = 1, VALUES, FROM, TO, WIDTH, TOLERANCE, SPACING, MOST };
    sk_search search = {.range = {luaL_checknumber(L, FROM), luaL_checknumber(L, TO)},
                        .width = luaL_checknumber(L, WIDTH),
                        .tolerance = luaL_checknumber(L, TOLERANCE),
                        .spacing = luaL_checknumber(L, SPACING),
                        .most_cells = (size_t)luaL_checkinteger(L, MOST)};
    luaL_argcheck(L, search.range.low < search.range.high && isfinite(sk_width(search.range)), TO,
                  "no range");
    luaL_argcheck(L, search.width > 0, WIDTH, "not positive");
    search.values = sk_bind_check_nodes(L, GRAPH, VALUES, &search.count);
    sk_bind_allow_callbacks(L);
    search.graph = sk_bind_check_graph(L, GRAPH);
    sk_features found;
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_status status = sk_find_features(&arena, &search, &found);
    /* The size of the result is known only now, and making it may raise while the arena is open. */
    lua_pushcfunction(L, push_pieces);
    lua_pushlightuserdata(L, &found);
    bool has_raised = status == SK_OK && lua_pcall(L, 1, 1, 0) != LUA_OK;
    sk_bind_close_and_check(L, &arena, status);
    if (has_raised)
        return lua_error(L);
    lua_pushboolean(L, found.is_complete);
    lua_pushinteger(L, (lua_Integer)found.cells);
    return 3;
}
