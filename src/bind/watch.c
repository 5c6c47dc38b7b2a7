/* Watches a callback, instruction by instruction, while it is traced. It stops the call before anything that
 * no metamethod would see (== on a traced value, a traced table key, a write to something that outlives the
 * call), and turns a traced condition into a boolean where Lua tests it. */
#include "bind/bytecode.h"
#include "bind/traced.h"

static const char watch_key[] = "skoop.watch";

/* What a C function must not be given; the values of the table of rules. */
enum { NO_CALL = 1, NO_TRACED_ARGUMENT, NO_LASTING_TABLE };

typedef struct {
    int new_register; /* where the last instruction put a new table or closure, or 0 */
    bool stopped;
} watch;

/* Its user values. NEW holds the tables and closures made during the call; LASTING, the upvalues of older
 * closures. */
enum { RULES = 1, NEW, LASTING, FINDING, USER_VALUES = FINDING };

typedef struct {
    lua_State *L;
    lua_Debug *frame;
    int index; /* of the watch on the stack */
    watch *watch;
} event;

/* Whether the set in a user value of the watch holds the value on top of the stack, which stays there. */
static bool holds(const event *e, int set) {
    lua_getiuservalue(e->L, e->index, set);
    lua_pushvalue(e->L, -2);
    bool found = lua_rawget(e->L, -2) != LUA_TNIL;
    lua_pop(e->L, 2);
    return found;
}

/* Pops a value into the set in a user value of the watch. */
static void add(const event *e, int set) {
    lua_getiuservalue(e->L, e->index, set);
    lua_insert(e->L, -2);
    lua_pushboolean(e->L, true);
    lua_rawset(e->L, -3);
    lua_pop(e->L, 1);
}

/* Stops the call, unless the function at `level` is the library's own. The finding is recorded, since the
 * callback may catch the error. */
static void stop(const event *e, int level, const char *kind, const char *name) {
    lua_State *L = e->L;
    lua_Debug culprit;
    if (lua_getstack(L, level, &culprit) && lua_getinfo(L, "S", &culprit) && sk_bind_is_library(&culprit))
        return;
    if (!e->watch->stopped) {
        lua_createtable(L, 0, 3);
        lua_pushstring(L, kind);
        lua_setfield(L, -2, "kind");
        lua_pushstring(L, name);
        lua_setfield(L, -2, "name");
        sk_bind_push_where_from(L, level);
        lua_setfield(L, -2, "where");
        lua_setiuservalue(L, e->index, FINDING);
        e->watch->stopped = true;
    }
    luaL_error(L, "this cannot be traced");
}

/* Pushes a register, and returns its name. */
static const char *push_register(const event *e, int n) {
    const char *name = lua_getlocal(e->L, e->frame, n);
    if (!name)
        lua_pushnil(e->L);
    return name && name[0] != '(' ? name : NULL;
}

static const sk_traced *traced_register(const event *e, int n) {
    push_register(e, n);
    return sk_bind_test_traced(e->L, -1);
}

static void settle_condition(const event *e, int n) {
    const sk_traced *value = traced_register(e, n);
    if (value && value->kind == SK_TRACED_CONDITION) {
        lua_pushboolean(e->L, sk_bind_decide(e->L, -1));
        lua_setlocal(e->L, e->frame, n);
    }
}

static void check_equality(const event *e, sk_lua_instruction in) {
    bool traced = traced_register(e, in.a) != NULL;
    if (in.opcode == SK_LUA_EQ)
        traced = (traced_register(e, in.b) != NULL || traced) && !lua_isnil(e->L, -1) && !lua_isnil(e->L, -2);
    if (traced)
        stop(e, 0, "equality", NULL);
}

static void check_table_write(const event *e, sk_lua_instruction in) {
    const char *name;
    if (in.opcode == SK_LUA_SETTABUP) {
        lua_getinfo(e->L, "f", e->frame);
        name = lua_getupvalue(e->L, -1, in.a);
    } else {
        name = push_register(e, in.a);
    }
    if (!holds(e, NEW))
        stop(e, 0, "state", name);
    if (in.opcode == SK_LUA_SETTABLE && traced_register(e, in.b))
        stop(e, 0, "key", NULL);
}

static void check_upvalue_write(const event *e, int n) {
    lua_getinfo(e->L, "f", e->frame);
    int function = lua_gettop(e->L);
    lua_pushlightuserdata(e->L, lua_upvalueid(e->L, function, n));
    if (holds(e, LASTING))
        stop(e, 0, "state", lua_getupvalue(e->L, function, n));
}

static void on_instruction(const event *e) {
    if (e->watch->new_register) {
        push_register(e, e->watch->new_register);
        e->watch->new_register = 0;
        if (!lua_isnil(e->L, -1))
            add(e, NEW);
    }
    sk_lua_instruction in = sk_lua_next_instruction(e->frame);
    switch (in.opcode) {
    case SK_LUA_NEWTABLE:
    case SK_LUA_CLOSURE:
        e->watch->new_register = in.a;
        break;
    case SK_LUA_EQ:
    case SK_LUA_EQK:
    case SK_LUA_EQI:
        check_equality(e, in);
        break;
    case SK_LUA_GETTABLE:
        if (traced_register(e, in.c))
            stop(e, 0, "key", NULL);
        break;
    case SK_LUA_SETTABUP:
    case SK_LUA_SETTABLE:
    case SK_LUA_SETI:
    case SK_LUA_SETFIELD:
        check_table_write(e, in);
        break;
    case SK_LUA_SETUPVAL:
        check_upvalue_write(e, in.b);
        break;
    case SK_LUA_TEST:
        settle_condition(e, in.a);
        break;
    case SK_LUA_TESTSET:
    case SK_LUA_NOT:
        settle_condition(e, in.b);
        break;
    default:
        break;
    }
}

/* A C function is known by its address, which all closures of it share. */
static lua_Integer address_of(lua_State *L, int index) {
    return (lua_Integer)(intptr_t)lua_tocfunction(L, index);
}

static bool breaks_rule(const event *e, lua_Integer rule) {
    lua_getinfo(e->L, "r", e->frame);
    bool broken = rule == NO_CALL;
    for (int n = 1; n <= e->frame->ntransfer && !broken; n++) {
        bool traced = traced_register(e, n) != NULL;
        if (rule == NO_TRACED_ARGUMENT)
            broken = traced;
        else
            broken = lua_istable(e->L, -1) && n == 1 && !holds(e, NEW);
        lua_pop(e->L, 1);
    }
    return broken;
}

static void on_call(const event *e) {
    lua_State *L = e->L;
    lua_getinfo(L, "f", e->frame);
    int function = lua_gettop(L);
    if (!lua_iscfunction(L, function)) {
        bool is_new = holds(e, NEW);
        for (int n = 1; !is_new && lua_upvalueid(L, function, n); n++) {
            lua_pushlightuserdata(L, lua_upvalueid(L, function, n));
            add(e, LASTING);
        }
        return;
    }
    lua_getiuservalue(L, e->index, RULES);
    if (lua_rawgeti(L, -1, address_of(L, function)) != LUA_TTABLE)
        return;
    lua_rawgeti(L, -1, 1);
    lua_rawgeti(L, -2, 2);
    lua_Integer rule = lua_tointeger(L, -2);
    const char *name = lua_tostring(L, -1);
    if (breaks_rule(e, rule))
        stop(e, 1, rule == NO_CALL ? "effect" : rule == NO_TRACED_ARGUMENT ? "inspection" : "state", name);
}

static void hook(lua_State *L, lua_Debug *frame) {
    int top = lua_gettop(L);
    luaL_checkstack(L, LUA_MINSTACK, NULL);
    lua_getfield(L, LUA_REGISTRYINDEX, watch_key);
    event e = {L, frame, top + 1, lua_touserdata(L, -1)};
    if (!e.watch) {
        lua_sethook(L, NULL, 0, 0); /* a coroutine that inherited the hook and outlived the call */
    } else if (frame->event == LUA_HOOKCOUNT) {
        on_instruction(&e);
    } else {
        sk_bind_check(L, sk_poll(sk_bind_context(L)));
        on_call(&e);
    }
    lua_settop(L, top);
}

/* core.watched_call(rules, f, ...) -> a finding, false, or true if another hook took over; then as pcall(f,
 * ...), with two results. `rules` maps core.address(a C function) to { rule, name }. A finding is { kind,
 * where, name }. */
static int watched_call(lua_State *L) {
    enum { WATCH = 1, OUTER = 2, FUNCTION = 3 };
    luaL_checktype(L, 1, LUA_TTABLE);
    watch *w = lua_newuserdatauv(L, sizeof *w, USER_VALUES);
    *w = (watch){0};
    lua_pushvalue(L, 1);
    lua_setiuservalue(L, -2, RULES);
    lua_replace(L, WATCH);
    for (int set = NEW; set <= LASTING; set++) {
        lua_newtable(L);
        lua_setiuservalue(L, WATCH, set);
    }
    lua_getfield(L, LUA_REGISTRYINDEX, watch_key);
    lua_insert(L, OUTER);
    lua_pushvalue(L, WATCH);
    lua_setfield(L, LUA_REGISTRYINDEX, watch_key);

    lua_Hook outer_hook = lua_gethook(L);
    int outer_mask = lua_gethookmask(L), outer_count = lua_gethookcount(L);
    lua_sethook(L, hook, LUA_MASKCALL | LUA_MASKCOUNT, 1);
    int status = lua_pcall(L, lua_gettop(L) - FUNCTION, 2, 0);
    /* A hook that was set meanwhile, to deliver an interrupt, stays. */
    if (lua_gethook(L) == hook)
        lua_sethook(L, outer_hook, outer_mask, outer_count);
    else
        w->stopped = true;
    lua_pushvalue(L, OUTER);
    lua_setfield(L, LUA_REGISTRYINDEX, watch_key);

    lua_pushboolean(L, status == LUA_OK);
    lua_replace(L, OUTER);
    if (lua_getiuservalue(L, WATCH, FINDING) == LUA_TNIL)
        lua_pushboolean(L, w->stopped);
    else
        lua_pushvalue(L, -1);
    lua_replace(L, WATCH);
    lua_pop(L, 1);
    return lua_gettop(L);
}

/* core.address(f) -> an integer that names a C function; 0 for any other value */
static int address(lua_State *L) {
    lua_pushinteger(L, address_of(L, 1));
    return 1;
}

void sk_bind_open_watch(lua_State *L) {
    static const luaL_Reg functions[] = {{"watched_call", watched_call}, {"address", address}, {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
}
