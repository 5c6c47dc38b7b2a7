#include "host/call.h"

#include <lauxlib.h>
#include <string.h>

#include "host/options.h"
#include "host/progress.h"

static bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

/* Pushes the message on top with a traceback. That has only the user's frames, unless the message points into
 * the library, which is then at fault. */
static void add_traceback(lua_State *L) {
    const char *message = lua_tostring(L, -1);
    bool complete = starts_with(message, "skoop/");
    luaL_traceback(L, L, NULL, 1);
    const char *line = strchr(lua_tostring(L, -1), '\n');
    luaL_Buffer text;
    luaL_buffinit(L, &text);
    luaL_addstring(&text, message);
    for (int kept = 0; line && *line;) {
        size_t length = 1 + strcspn(line + 1, "\n");
        bool ours = starts_with(line, "\n\t[C]") || starts_with(line, "\n\tskoop/") ||
                    starts_with(line, "\n\t(...tail");
        if (complete || !ours) {
            if (kept++ == 0)
                luaL_addstring(&text, "\nstack traceback:");
            luaL_addlstring(&text, line, length);
        }
        line += length;
    }
    luaL_pushresult(&text);
}

static int describe_error(lua_State *L) {
    sk_interrupt_allow_cleanup();
    if (!lua_isstring(L, 1) && !(luaL_callmeta(L, 1, "__tostring") && lua_isstring(L, -1)))
        lua_pushfstring(L, "(error object is a %s value)", luaL_typename(L, 1));
    add_traceback(L);
    return 1;
}

int sk_call(lua_State *L, int arguments, int results, sk_interrupt_mode mode) {
    int handler = lua_gettop(L) - arguments;
    lua_pushcfunction(L, describe_error);
    lua_insert(L, handler);
    sk_interrupt_set_mode(mode);
    int failure = lua_pcall(L, arguments, results, handler);
    sk_interrupt_set_mode(SK_INTERRUPT_WAITS);
    lua_remove(L, handler);
    sk_progress_erase();

    bool interrupted = sk_interrupt_pending();
    sk_interrupt_clear();
    if (interrupted && !failure) {
        lua_settop(L, handler - 1);
        lua_pushliteral(L, "interrupted");
    }
    return interrupted ? SK_EXIT_INTERRUPT : failure ? SK_EXIT_ERROR : SK_EXIT_OK;
}
