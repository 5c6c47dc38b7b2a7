/* Complex numbers as immutable Lua values. Their methods are in lua/skoop/complex.lua. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "bind/bind.h"

void sk_bind_push_complex(lua_State *L, double complex z) {
    memcpy(lua_newuserdatauv(L, sizeof z, 0), &z, sizeof z);
    luaL_setmetatable(L, SK_COMPLEX_TYPE);
}

bool sk_bind_to_complex(lua_State *L, int index, double complex *z) {
    if (lua_type(L, index) == LUA_TNUMBER) {
        *z = sk_complex(lua_tonumber(L, index), 0);
        return true;
    }
    const void *stored = luaL_testudata(L, index, SK_COMPLEX_TYPE);
    if (stored)
        memcpy(z, stored, sizeof *z);
    return stored != NULL;
}

static double complex self(lua_State *L) {
    double complex z = 0;
    luaL_argexpected(L, sk_bind_to_complex(L, 1, &z), 1, "complex number");
    return z;
}

/* core.complex(re, im) */
static int make(lua_State *L) {
    sk_bind_push_complex(L, sk_complex(luaL_checknumber(L, 1), luaL_checknumber(L, 2)));
    return 1;
}

/* The upvalue is the table of methods. */
static int field(lua_State *L) {
    double complex z = self(L);
    const char *key = lua_type(L, 2) == LUA_TSTRING ? lua_tostring(L, 2) : "";
    if (strcmp(key, "re") == 0)
        lua_pushnumber(L, creal(z));
    else if (strcmp(key, "im") == 0)
        lua_pushnumber(L, cimag(z));
    else
        lua_getfield(L, lua_upvalueindex(1), key);
    return 1;
}

static int equal(lua_State *L) {
    double complex other;
    lua_pushboolean(L, sk_bind_to_complex(L, 2, &other) && luaL_testudata(L, 1, SK_COMPLEX_TYPE) &&
                           self(L) == other);
    return 1;
}

static int text(lua_State *L) {
    double complex z = self(L);
    char digits[64];
    (void)snprintf(digits, sizeof digits, "%.14g%c%.14gi", creal(z), cimag(z) < 0 ? '-' : '+',
                   fabs(cimag(z)));
    lua_pushstring(L, digits);
    return 1;
}

void sk_bind_open_complex(lua_State *L) {
    static const luaL_Reg metamethods[] = {
        {"__index", field}, {"__eq", equal}, {"__tostring", text}, {NULL, NULL}};
    int core = lua_gettop(L);
    lua_pushcfunction(L, make);
    lua_setfield(L, core, "complex");
    luaL_newmetatable(L, SK_COMPLEX_TYPE);
    sk_bind_set_arithmetic(L);
    lua_newtable(L);
    lua_pushvalue(L, -1);
    lua_setfield(L, core, "complex_methods");
    luaL_setfuncs(L, metamethods, 1);
    lua_settop(L, core);
}
