/* Callbacks written in C, as external functions of a tape. lua/skoop/engine/native.lua fits them to their
 * role. */
#include <stdio.h>

#include "bind/traced.h"

/* Its arguments are x, w, t and the parameters. */
typedef struct {
    sk_external external;
    skoop_native given; /* without its strings; `run` is NULL once it is released */
    char name[64];
} native;

enum { DESCRIPTION = 1 }; /* its user value */

static sk_status run(const sk_external *self, size_t lanes, const double *const *in, double *const *out,
                     char *message) {
    const native *n = (const native *)self;
    const double *const *time = in + n->given.dim + n->given.noises;
    skoop_block block = {.count = lanes,
                         .x = in,
                         .w = in + n->given.dim,
                         .p = time + 1,
                         .t = n->given.uses_time ? *time : NULL,
                         .out = out};
    const char *failure = n->given.run ? n->given.run(&block, n->given.user) : "it has been finalised";
    if (!failure)
        return SK_OK;
    (void)snprintf(message, SK_MESSAGE_SIZE, "the native function '%s' failed: %s", n->name, failure);
    return SK_CALLBACK;
}

static native *test_native(lua_State *L, int index) {
    sk_external *external = luaL_testudata(L, index, SK_EXTERNAL_TYPE);
    return external && external->run == run ? (native *)external : NULL;
}

static void set_count(lua_State *L, const char *key, size_t count) {
    lua_pushinteger(L, (lua_Integer)count);
    lua_setfield(L, -2, key);
}

/* Returns the number of parameters. */
static size_t push_description(lua_State *L, const skoop_native *given, const char *name) {
    lua_newtable(L);
    lua_pushstring(L, name);
    lua_setfield(L, -2, "name");
    set_count(L, "dim", given->dim);
    set_count(L, "noises", given->noises);
    set_count(L, "results", given->results);
    set_count(L, "columns", given->columns);
    lua_pushboolean(L, given->uses_time);
    lua_setfield(L, -2, "uses_time");
    lua_newtable(L);
    size_t count = 0;
    for (; given->params && given->params[count]; count++) {
        lua_pushstring(L, given->params[count]);
        lua_rawseti(L, -2, (lua_Integer)count + 1);
    }
    lua_setfield(L, -2, "params");
    return count;
}

void skoop_push_native(lua_State *L, const skoop_native *given) {
    sk_bind_require(L);
    const char *name = given->name ? given->name : "unnamed";
    size_t columns = given->columns ? given->columns : 1;
    double size = (double)given->dim + (double)given->noises + (double)given->results * (double)columns;
    if (!given->run || given->dim == 0 || given->results == 0 || size > SK_MAX_NODES)
        sk_bind_error(L, "skoop_push_native: '%s' needs run, dim and results, and at most %d values in all",
                      name, SK_MAX_NODES);
    native *n = lua_newuserdatauv(L, sizeof *n, DESCRIPTION);
    size_t arguments = given->dim + given->noises + 1 + push_description(L, given, name);
    lua_setiuservalue(L, -2, DESCRIPTION);
    *n = (native){.external = {.arguments = arguments, .results = given->results * columns, .run = run},
                  .given = *given};
    (void)snprintf(n->name, sizeof n->name, "%s", name);
    luaL_setmetatable(L, SK_EXTERNAL_TYPE);
}

static int collect(lua_State *L) {
    native *n = test_native(L, 1);
    if (n && n->given.run && n->given.release)
        n->given.release(n->given.user);
    if (n)
        n->given.run = NULL;
    return 0;
}

/* core.native(value) -> { name, dim, noises, results, columns, params, uses_time }, or nil for other values
 */
static int describe(lua_State *L) {
    if (test_native(L, 1))
        lua_getiuservalue(L, 1, DESCRIPTION);
    else
        lua_pushnil(L);
    return 1;
}

/* core.call_native(native, arguments) -> its results at one point, as an array */
static int call(lua_State *L) {
    const native *n = test_native(L, 1);
    const sk_array *arguments = sk_bind_check_array(L, 2, "the arguments");
    luaL_argcheck(L, n && !arguments->is_complex && sk_array_count(arguments) == n->external.arguments, 2,
                  "they do not fit");
    const sk_array *results = sk_bind_new_vector(L, n->external.results, false);
    double **blocks = lua_newuserdatauv(L, (n->external.arguments + n->external.results) * sizeof *blocks, 0);
    double **out = blocks + n->external.arguments;
    for (size_t k = 0; k < n->external.arguments; k++)
        blocks[k] = arguments->data + k;
    for (size_t k = 0; k < n->external.results; k++)
        out[k] = results->data + k;
    char message[SK_MESSAGE_SIZE];
    if (run(&n->external, 1, (const double *const *)blocks, out, message) != SK_OK)
        sk_bind_error(L, "%s", message);
    lua_pop(L, 1);
    return 1;
}

void sk_bind_open_native(lua_State *L) {
    luaL_setfuncs(L, (luaL_Reg[]){{"native", describe}, {"call_native", call}, {NULL, NULL}}, 0);
    luaL_newmetatable(L, SK_EXTERNAL_TYPE);
    lua_pushcfunction(L, collect);
    lua_setfield(L, -2, "__gc");
    lua_setfield(L, -2, "external_metatable");
}
