/* A build step: `embed OUTPUT PATH...` writes the C file that src/bind/modules.h declares, with the text and
 * the bytecode of each Lua module. The paths are relative to lua/, where it runs. */
#include <lauxlib.h>
#include <stdio.h>

static int write_bytes(lua_State *L, const void *bytes, size_t size, void *output) {
    (void)L;
    for (size_t i = 0; i < size; i++)
        fprintf(output, "\\x%02x", ((const unsigned char *)bytes)[i]);
    return 0;
}

static void write_module(lua_State *L, FILE *output, const char *path, int number) {
    FILE *source = luaL_loadfile(L, path) == LUA_OK ? fopen(path, "rb") : NULL;
    if (!source) {
        lua_error(L);
        return;
    }
    fprintf(output, "static const char code%d[] = \"", number);
    lua_dump(L, write_bytes, output, 0);
    fprintf(output, "\";\nstatic const char text%d[] = \"", number);
    char piece[4096];
    for (size_t size; (size = fread(piece, 1, sizeof piece, source)) > 0;)
        write_bytes(L, piece, size, output);
    fputs("\";\n", output);
    fclose(source);
    lua_pop(L, 1);
}

static void write_entry(lua_State *L, FILE *output, const char *path, int number) {
    const char *name = luaL_gsub(L, luaL_gsub(L, luaL_gsub(L, path, "/init.lua", ""), ".lua", ""), "/", ".");
    fprintf(output, "    {\"%s\", text%d, code%d, sizeof text%d - 1, sizeof code%d - 1},\n", name, number,
            number, number, number);
    lua_pop(L, 3);
}

static int write_all(lua_State *L) {
    FILE *output = lua_touserdata(L, 1);
    char **paths = lua_touserdata(L, 2);
    fputs("#include \"bind/modules.h\"\n#pragma GCC diagnostic ignored \"-Woverlength-strings\"\n", output);
    for (int i = 0; paths[i]; i++)
        write_module(L, output, paths[i], i);
    fputs("const sk_lua_module sk_lua_modules[] = {\n", output);
    for (int i = 0; paths[i]; i++)
        write_entry(L, output, paths[i], i);
    fputs("    {0}};\n", output);
    return 0;
}

int main(int argc, char **argv) {
    lua_State *L = luaL_newstate();
    FILE *output = L && argc > 2 ? fopen(argv[1], "w") : NULL;
    if (!output) {
        perror("embed");
        return 1;
    }
    lua_pushcfunction(L, write_all);
    lua_pushlightuserdata(L, output);
    lua_pushlightuserdata(L, argv + 2);
    int failed = lua_pcall(L, 2, 0, 0) != LUA_OK;
    if (failed)
        fprintf(stderr, "lua/%s\n", lua_tostring(L, -1));
    lua_close(L);
    failed |= fclose(output) != 0;
    if (failed)
        remove(argv[1]);
    return failed;
}
