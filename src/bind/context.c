/* The context of a Lua state, and how failures become Lua errors. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "bind/bind.h"
#include "bind/errors.h"

static const char context_key[] = "skoop.context", raised_key[] = "skoop.raised";

/* The registry lists the latest errors and their codes, newest first. A handler asks soon after the raise;
 * only its own second attempts and __close handlers come between. */
enum { REMEMBERED_ERRORS = 16 };

sk_context *sk_bind_context(lua_State *L) {
    lua_getfield(L, LUA_REGISTRYINDEX, context_key);
    sk_context *cx = lua_touserdata(L, -1);
    lua_pop(L, 1);
    if (!cx) {
        cx = lua_newuserdatauv(L, sizeof *cx, 0);
        sk_context_init(cx);
        cx->allocate = lua_getallocf(L, &cx->allocate_user);
        lua_setfield(L, LUA_REGISTRYINDEX, context_key);
    }
    return cx;
}

bool sk_bind_is_library(const lua_Debug *frame) {
    static const char library[] = "@skoop/";
    return strncmp(frame->source, library, sizeof library - 1) == 0;
}

static bool find_user(lua_State *thread, int level, lua_Debug *frame) {
    for (; lua_getstack(thread, level, frame); level++) {
        lua_getinfo(thread, "Sl", frame);
        if (frame->currentline > 0 && !sk_bind_is_library(frame))
            return true;
    }
    return false;
}

void sk_bind_push_where_from(lua_State *L, int level) {
    lua_rawgeti(L, LUA_REGISTRYINDEX, LUA_RIDX_MAINTHREAD);
    lua_State *first = lua_tothread(L, -1);
    lua_pop(L, 1);
    lua_Debug frame;
    /* A coroutine of the library's own has no line of the user's. */
    if (find_user(L, level, &frame) || (first != L && find_user(first, 0, &frame)))
        lua_pushfstring(L, "%s:%d: ", frame.short_src, frame.currentline);
    else
        lua_pushliteral(L, "");
}

_Noreturn void sk_bind_raise(lua_State *L, const char *code) {
    int message = lua_gettop(L), list = message + 1;
    luaL_checkstack(L, 3, NULL);
    luaL_getsubtable(L, LUA_REGISTRYINDEX, raised_key);
    for (lua_Integer k = 2 * (lua_Integer)REMEMBERED_ERRORS; k > 2; k--) {
        lua_rawgeti(L, list, k - 2);
        lua_rawseti(L, list, k);
    }
    lua_pushstring(L, code);
    lua_rawseti(L, list, 2);
    lua_pushvalue(L, message);
    lua_rawseti(L, list, 1);
    lua_settop(L, message);
    lua_error(L);
    __builtin_unreachable();
}

_Noreturn void sk_bind_error(lua_State *L, const char *format, ...) {
    char message[SK_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    luaL_checkstack(L, 2, message);
    sk_bind_push_where(L);
    lua_pushstring(L, message);
    lua_concat(L, 2);
    lua_error(L);
    __builtin_unreachable();
}

void sk_bind_check(lua_State *L, sk_status status) {
    static const char *const codes[] = {[SK_INVALID] = "invalid",
                                        [SK_NO_MEMORY] = "memory",
                                        [SK_NUMERIC] = "numeric",
                                        [SK_IO] = "io",
                                        [SK_INTERRUPTED] = "interrupted"};
    if (status == SK_OK)
        return;
    sk_context *cx = sk_bind_context(L);
    if (status == SK_INTERRUPTED)
        atomic_store(&cx->interrupt, false);
    if (status == SK_CALLBACK) {
        lua_pushstring(L, cx->message);
        lua_error(L);
    }
    luaL_checkstack(L, 2, cx->message);
    sk_bind_push_where(L);
    lua_pushstring(L, cx->message);
    lua_concat(L, 2);
    sk_bind_raise(L, codes[status]);
}

/* core.raise(message, code) */
static int raise_with_code(lua_State *L) {
    const char *code = luaL_checkstring(L, 2);
    lua_pushvalue(L, 1);
    sk_bind_raise(L, code);
}

/* core.error_code(message) -> the code that it was raised with, or nil; and whether an interrupt is waiting
 */
static int error_code(lua_State *L) {
    enum { MESSAGE = 1, LIST };
    lua_settop(L, MESSAGE);
    luaL_getsubtable(L, LUA_REGISTRYINDEX, raised_key);
    lua_Integer k = 1;
    for (; lua_rawgeti(L, LIST, k) != LUA_TNIL && !lua_rawequal(L, -1, MESSAGE); k += 2)
        lua_pop(L, 1);
    lua_rawgeti(L, LIST, k + 1);
    lua_pushboolean(L, sk_interrupted(sk_bind_context(L)));
    return 2;
}

const char *sk_bind_describe(lua_State *L, int index) {
    enum { LONGEST_QUOTE = 40 };
    index = lua_absindex(L, index);
    const sk_array *a = sk_bind_test_array(L, index);
    int type = lua_type(L, index);
    if (a) {
        lua_pushfstring(L, a->axes == 1 ? "a%s array of length %s" : "a%s array of %s",
                        a->is_complex ? " complex" : "n", sk_bind_shape_text(L, a));
        lua_remove(L, -2);
    } else if (type == LUA_TNUMBER && isnan(lua_tonumber(L, index))) {
        lua_pushliteral(L, "NaN");
    } else if (type == LUA_TNONE) {
        lua_pushliteral(L, "nil");
    } else if (type == LUA_TSTRING && lua_rawlen(L, index) <= LONGEST_QUOTE) {
        lua_pushfstring(L, "the string \"%s\"", lua_tostring(L, index));
    } else if (type == LUA_TNIL || type == LUA_TBOOLEAN || type == LUA_TNUMBER ||
               luaL_testudata(L, index, SK_COMPLEX_TYPE)) {
        luaL_tolstring(L, index, NULL);
    } else if (luaL_getmetafield(L, index, "__name") != LUA_TNIL) {
        lua_pushfstring(L, "a %s", lua_isstring(L, -1) ? lua_tostring(L, -1) : luaL_typename(L, index));
        lua_remove(L, -2);
    } else if (type == LUA_TTABLE && lua_rawlen(L, index) > 0) {
        lua_pushfstring(L, "a list of %I", (lua_Integer)lua_rawlen(L, index));
    } else {
        lua_pushfstring(L, "a %s", luaL_typename(L, index));
    }
    return lua_tostring(L, -1);
}

/* core.describe(value) -> text */
static int describe(lua_State *L) {
    sk_bind_describe(L, 1);
    return 1;
}

/* core.where() -> "file:line: " of the user's code */
static int where(lua_State *L) {
    sk_bind_push_where(L);
    return 1;
}

/* core.settings() -> { threads, quiet, verbose, memory_limit, rank, ranks } */
static int settings(lua_State *L) {
    const sk_context *cx = sk_bind_context(L);
    lua_createtable(L, 0, 5);
    lua_pushinteger(L, cx->threads);
    lua_setfield(L, -2, "threads");
    lua_pushboolean(L, cx->quiet);
    lua_setfield(L, -2, "quiet");
    lua_pushboolean(L, cx->verbose);
    lua_setfield(L, -2, "verbose");
    lua_pushinteger(L, (lua_Integer)cx->memory_limit);
    lua_setfield(L, -2, "memory_limit");
    lua_pushinteger(L, cx->ranks.rank);
    lua_setfield(L, -2, "rank");
    lua_pushinteger(L, cx->ranks.size);
    lua_setfield(L, -2, "ranks");
    return 1;
}

/* core.set_threads(count) */
static int set_threads(lua_State *L) {
    lua_Integer count = luaL_checkinteger(L, 1);
    luaL_argcheck(L, count >= 1 && count <= SK_MAX_THREADS, 1, "out of range");
    sk_bind_context(L)->threads = (int)count;
    return 0;
}

/* core.check_bytes(bytes, what): raises if that much memory cannot be had */
static int check_bytes(lua_State *L) {
    sk_bind_check(L, sk_check_bytes(sk_bind_context(L), luaL_checknumber(L, 1), luaL_checkstring(L, 2)));
    return 0;
}

void sk_bind_open_context(lua_State *L) {
    static const luaL_Reg functions[] = {{"describe", describe},       {"where", where},
                                         {"settings", settings},       {"set_threads", set_threads},
                                         {"check_bytes", check_bytes}, {"raise", raise_with_code},
                                         {"error_code", error_code},   {NULL, NULL}};
    sk_bind_context(L);
    luaL_setfuncs(L, functions, 0);
}
