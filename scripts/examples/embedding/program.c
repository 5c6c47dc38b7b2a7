/* A program that embeds skoop. It supplies the drift of an Ornstein-Uhlenbeck process and the start points,
 * and reads back the generator's eigenvalues, which are 0, -rate, -2 rate. */
#include <lauxlib.h>
#include <lualib.h>
#include <skoop.h>
#include <stdio.h>

static const char script[] =
    "local drift, points = ...\n"
    "local sk = require 'skoop'\n"
    "local ou = sk.sde { dim = 1, drift = drift, diffusion = { 0.1 } }\n"
    "local observables = sk.dict.monomials { degree = 2 }\n"
    "local s = sk.dmd(ou:pairs { observables = observables, points = points, dt = 0.5, paths = 100000 })\n"
    "return { s[1].rate.re, s[2].rate.re, s[3].rate.re }\n";

static const char *drift(const skoop_block *block, void *user) {
    const double *rate = user;
    for (size_t i = 0; i < block->count; i++)
        block->out[0][i] = -*rate * block->x[0][i];
    return NULL;
}

/* Runs under lua_pcall, since any call here may raise. */
static int compute(lua_State *L) {
    static double rate = 0.5, points[] = {-2, -1, 0, 1, 2};
    luaL_openlibs(L);
    luaL_requiref(L, "skoop", luaopen_skoop, 0);

    if (luaL_loadstring(L, script) != LUA_OK)
        return lua_error(L);
    skoop_push_native(L,
                      &(skoop_native){.name = "drift", .run = drift, .user = &rate, .dim = 1, .results = 1});
    skoop_push_array(L, &(skoop_array){.axes = 1, .shape = {5}, .data = points});
    lua_call(L, 2, 1);

    skoop_array rates = skoop_check_array(L, -1);
    for (size_t k = 0; k < rates.shape[0]; k++)
        printf("%.4f\n", rates.data[k]);
    return 0;
}

int main(void) {
    lua_State *L = luaL_newstate();
    if (!L)
        return 1;
    lua_pushcfunction(L, compute);
    int status = lua_pcall(L, 0, 0, 0);
    if (status != LUA_OK)
        fprintf(stderr, "%s\n", lua_tostring(L, -1));
    lua_close(L);
    return status != LUA_OK;
}
