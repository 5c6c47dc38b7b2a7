/* Opens the library: the C functions as skoop.core, and the compiled-in Lua modules. */
#include "bind/bind.h"
#include "bind/modules.h"
#include "kernel/tape.h"

static void (*const openers[])(lua_State *) = {
    sk_bind_open_context,    sk_bind_open_files,   sk_bind_open_complex,
    sk_bind_open_arithmetic, sk_bind_open_array,   sk_bind_open_array_functions,
    sk_bind_open_points,     sk_bind_open_traced,  sk_bind_open_graph,
    sk_bind_open_watch,      sk_bind_open_native,  sk_bind_open_callback,
    sk_bind_open_ensemble,   sk_bind_open_matrix,  sk_bind_open_integrate,
    sk_bind_open_dmd,        sk_bind_open_grid,    sk_bind_open_learned,
    sk_bind_open_splitting,  sk_bind_open_records, sk_bind_open_progress,
    sk_bind_open_sets,
};

/* core.sources() -> the text of every module, by name */
static int sources(lua_State *L) {
    lua_newtable(L);
    for (const sk_lua_module *module = sk_lua_modules; module->name; module++) {
        lua_pushlstring(L, module->text, module->text_size);
        lua_setfield(L, -2, module->name);
    }
    return 1;
}

static int open_core(lua_State *L) {
    lua_newtable(L);
    for (size_t i = 0; i < sizeof openers / sizeof *openers; i++)
        openers[i](L);
    lua_pushcfunction(L, sources);
    lua_setfield(L, -2, "sources");
    lua_pushliteral(L, SK_VERSION);
    lua_setfield(L, -2, "version");
    lua_pushinteger(L, SK_LANES);
    lua_setfield(L, -2, "lanes");
    return 1;
}

/* The library's modules see a copy of the globals, so that a script's `pairs = sys:pairs{...}` cannot break
 * them. */
static void push_copy_of_globals(lua_State *L) {
    lua_newtable(L);
    lua_pushglobaltable(L);
    for (lua_pushnil(L); lua_next(L, -2); lua_rawset(L, -5)) {
        lua_pushvalue(L, -2);
        lua_insert(L, -2);
    }
    lua_pop(L, 1);
}

static int run_module(lua_State *L) {
    const sk_lua_module *module = &sk_lua_modules[lua_tointeger(L, lua_upvalueindex(1))];
    if (luaL_loadbufferx(L, module->code, module->code_size, module->name, "b") != LUA_OK)
        return lua_error(L);
    lua_pushvalue(L, lua_upvalueindex(2));
    lua_setupvalue(L, -2, 1);
    lua_call(L, 0, 1);
    return 1;
}

int luaopen_skoop(lua_State *L) {
    luaL_requiref(L, "skoop.core", open_core, 0);
    push_copy_of_globals(L);
    int globals = lua_gettop(L);
    luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_PRELOAD_TABLE);
    for (lua_Integer i = 0; sk_lua_modules[i].name; i++) {
        lua_pushinteger(L, i);
        lua_pushvalue(L, globals);
        lua_pushcclosure(L, run_module, 2);
        lua_setfield(L, -2, sk_lua_modules[i].name);
    }
    lua_getfield(L, -1, "skoop");
    lua_call(L, 0, 1);
    return 1;
}
