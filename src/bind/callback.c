/* Lua functions as external functions of a tape, for callbacks that cannot be traced. */
#include <math.h>
#include <stdio.h>

#include "bind/traced.h"

/* What is true of a Lua state while its tapes call back. */
typedef struct {
    lua_State *L; /* the coroutine that started the run */
    int depth;    /* of callbacks */
} caller;

static const char caller_key[] = "skoop.caller", functions_key[] = "skoop.callbacks";

typedef struct {
    sk_external external;
    caller *caller;
    size_t dim, noises; /* the arguments are x, w and t */
} callback;

typedef struct {
    const callback *callback;
    size_t lanes;
    const double *const *in;
    double *const *out;
} request;

static void push_list(lua_State *L, const double *const *blocks, size_t count, size_t lane) {
    lua_createtable(L, (int)count, 0);
    for (size_t k = 0; k < count; k++) {
        lua_pushnumber(L, blocks[k][lane]);
        lua_rawseti(L, -2, (lua_Integer)k + 1);
    }
}

static int call_lanes(lua_State *L) {
    const request *r = lua_touserdata(L, 1);
    const callback *c = r->callback;
    lua_getfield(L, LUA_REGISTRYINDEX, functions_key);
    /* The table is weak, so it has lost a callback that a finaliser brought back. */
    if (lua_rawgetp(L, -1, c) != LUA_TUSERDATA)
        sk_bind_refuse_finalised(L);
    lua_getiuservalue(L, -1, 1);
    int function = lua_gettop(L);
    for (size_t lane = 0; lane < r->lanes; lane++) {
        /* A path that has diverged is the driver's to report; the callback need not cope with it. */
        bool finite = true;
        for (size_t k = 0; k < c->dim; k++)
            finite = finite && isfinite(r->in[k][lane]);
        if (finite) {
            lua_pushvalue(L, function);
            push_list(L, r->in, c->dim, lane);
            push_list(L, r->in + c->dim, c->noises, lane);
            lua_pushnumber(L, r->in[c->dim + c->noises][lane]);
            lua_call(L, 3, 1);
            luaL_checktype(L, -1, LUA_TTABLE);
        }
        for (size_t k = 0; k < c->external.results; k++) {
            r->out[k][lane] = finite && lua_rawgeti(L, function + 1, (lua_Integer)k + 1) ? lua_tonumber(L, -1)
                                                                                         : (double)NAN;
            lua_settop(L, function + finite);
        }
        lua_settop(L, function);
    }
    return 0;
}

static sk_status run(const sk_external *self, size_t lanes, const double *const *in, double *const *out,
                     char *message) {
    request r = {(const callback *)self, lanes, in, out};
    caller *who = r.callback->caller;
    lua_State *L = who->L;
    lua_pushcfunction(L, call_lanes);
    lua_pushlightuserdata(L, &r);
    who->depth++;
    int status = lua_pcall(L, 1, 0, 0);
    who->depth--;
    who->L = L; /* the callback may have started a run of its own */
    if (status == LUA_OK)
        return SK_OK;
    (void)snprintf(message, SK_MESSAGE_SIZE, "%s",
                   lua_type(L, -1) == LUA_TSTRING ? lua_tostring(L, -1)
                                                  : "a callback raised an error that is not a string");
    lua_pop(L, 1);
    return SK_CALLBACK;
}

static caller *caller_of(lua_State *L) {
    lua_getfield(L, LUA_REGISTRYINDEX, caller_key);
    caller *who = lua_touserdata(L, -1);
    lua_pop(L, 1);
    return who;
}

void sk_bind_allow_callbacks(lua_State *L) {
    luaL_checkstack(L, LUA_MINSTACK, NULL);
    caller_of(L)->L = L;
}

/* core.callback(f, dim, noises, results) -> an external that calls f(x, w, t) for a list of numbers */
static int make(lua_State *L) {
    size_t sizes[3];
    for (int k = 0; k < 3; k++) {
        lua_Integer size = luaL_checkinteger(L, k + 2);
        luaL_argcheck(L, size >= 0 && size <= SK_MAX_NODES, k + 2, "out of range");
        sizes[k] = (size_t)size;
    }
    lua_getfield(L, LUA_REGISTRYINDEX, functions_key);
    callback *c = lua_newuserdatauv(L, sizeof *c, 1);
    *c = (callback){{sizes[0] + sizes[1] + 1, sizes[2], true, run}, caller_of(L), sizes[0], sizes[1]};
    luaL_setmetatable(L, SK_EXTERNAL_TYPE);
    lua_pushvalue(L, 1);
    lua_setiuservalue(L, -2, 1);
    lua_pushvalue(L, -1);
    lua_rawsetp(L, -3, c);
    return 1;
}

/* Stands in for math.random. The upvalues are the original's own, the original, the caller and the message.
 */
static int guarded_random(lua_State *L) {
    const caller *who = lua_touserdata(L, lua_upvalueindex(3));
    if (who->depth > 0)
        sk_bind_error(L, "%s", lua_tostring(L, lua_upvalueindex(4)));
    return lua_tocfunction(L, lua_upvalueindex(2))(L);
}

/* core.guard_random(math.random, message) -> a function that is the same, but raises inside a callback */
static int guard_random(lua_State *L) {
    luaL_checkstring(L, 2);
    if (!lua_iscfunction(L, 1) || lua_getupvalue(L, 1, 2) || !lua_getupvalue(L, 1, 1)) {
        lua_settop(L, 1);
        return 1;
    }
    lua_pushvalue(L, 1);
    lua_getfield(L, LUA_REGISTRYINDEX, caller_key);
    lua_pushvalue(L, 2);
    lua_pushcclosure(L, guarded_random, 4);
    return 1;
}

void sk_bind_open_callback(lua_State *L) {
    static const luaL_Reg functions[] = {{"callback", make}, {"guard_random", guard_random}, {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
    luaL_newmetatable(L, SK_EXTERNAL_TYPE);
    lua_pop(L, 1);
    *(caller *)lua_newuserdatauv(L, sizeof(caller), 0) = (caller){L, 0};
    lua_setfield(L, LUA_REGISTRYINDEX, caller_key);
    /* Finds a callback's userdata from its address, without keeping it alive. */
    lua_newtable(L);
    lua_createtable(L, 0, 1);
    lua_pushliteral(L, "v");
    lua_setfield(L, -2, "__mode");
    lua_setmetatable(L, -2);
    lua_setfield(L, LUA_REGISTRYINDEX, functions_key);
}
