/* Runs a script with the library at hand. */
#include <lualib.h>
#include <stdio.h>

#include "bind/bind.h"

static int traceback(lua_State *L) {
    luaL_traceback(L, L, luaL_tolstring(L, 1, NULL), 1);
    return 1;
}

int main(int argc, char **argv) {
    lua_State *L = luaL_newstate();
    if (!L || argc < 2)
        return 2;
    luaL_openlibs(L);
    lua_newtable(L);
    for (int i = 0; i < argc; i++) {
        lua_pushstring(L, argv[i]);
        lua_rawseti(L, -2, i - 1);
    }
    lua_setglobal(L, "arg");
    luaL_requiref(L, "skoop", luaopen_skoop, 0);
    lua_pushcfunction(L, traceback);
    int failed = luaL_loadfile(L, argv[1]) || lua_pcall(L, 0, 0, -2);
    if (failed)
        (void)fprintf(stderr, "skoop: %s\n", lua_tostring(L, -1));
    lua_close(L);
    return failed;
}
