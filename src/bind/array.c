/* Arrays as Lua values: making them, reading nested tables, and indexing. */
#include <string.h>

#include "bind/bind.h"

sk_array *sk_bind_new_array(lua_State *L, int axes, const size_t *shape, bool is_complex) {
    sk_array layout = {.axes = axes, .is_complex = is_complex};
    /* An empty axis counts as 1 here, so that the product of the others cannot overflow either. */
    double bytes = (double)(sizeof(double) * sk_array_width(&layout));
    for (int k = 0; k < axes; k++) {
        layout.shape[k] = shape[k];
        bytes *= shape[k] ? (double)shape[k] : 1;
    }
    sk_context *cx = sk_bind_context(L);
    if (bytes > (double)cx->memory_limit)
        sk_bind_check(
            L,
            sk_check_bytes(cx, bytes, lua_pushfstring(L, "an array of %s", sk_bind_shape_text(L, &layout))));
    size_t size = sk_array_count(&layout) * sk_array_width(&layout) * sizeof(double);
    sk_array *a = lua_newuserdatauv(L, sizeof *a + size, 0);
    *a = layout;
    a->data = memset(a + 1, 0, size);
    luaL_setmetatable(L, SK_ARRAY_TYPE);
    return a;
}

sk_array *sk_bind_new_vector(lua_State *L, size_t length, bool is_complex) {
    return sk_bind_new_array(L, 1, &length, is_complex);
}

sk_array *sk_bind_new_matrix(lua_State *L, size_t rows, size_t cols, bool is_complex) {
    return sk_bind_new_array(L, 2, (size_t[]){rows, cols}, is_complex);
}

sk_array *sk_bind_push_view(lua_State *L, const sk_array *view, int owner) {
    owner = lua_absindex(L, owner);
    sk_array *a = lua_newuserdatauv(L, sizeof *a, 1);
    *a = *view;
    lua_pushvalue(L, owner);
    lua_setiuservalue(L, -2, 1);
    luaL_setmetatable(L, SK_ARRAY_TYPE);
    return a;
}

sk_array *sk_bind_test_array(lua_State *L, int index) {
    return luaL_testudata(L, index, SK_ARRAY_TYPE);
}

const char *sk_bind_shape_text(lua_State *L, const sk_array *a) {
    luaL_checkstack(L, SK_MAX_AXES + 2, NULL);
    for (int k = 0; k < a->axes; k++)
        lua_pushfstring(L, k ? " x %I" : "%I", (lua_Integer)a->shape[k]);
    lua_concat(L, a->axes);
    return lua_tostring(L, -1);
}

void sk_bind_push_entry(lua_State *L, const sk_array *a, size_t i) {
    if (a->is_complex)
        sk_bind_push_complex(L, sk_array_get(a, i));
    else
        lua_pushnumber(L, a->data[i]);
}

/* A walk over nested tables. With no data in `target`, it only checks them and looks for complex entries. */
typedef struct {
    const char *name;
    sk_array target;
    size_t position[SK_MAX_AXES], next;
} reader;

_Noreturn static void refuse_entry(lua_State *L, const reader *r, int depth, const char *expected) {
    const char *given = sk_bind_describe(L, -1);
    lua_pushstring(L, r->name);
    for (int k = 0; k < depth; k++)
        lua_pushfstring(L, "[%I]", (lua_Integer)r->position[k] + 1);
    lua_concat(L, depth + 1);
    sk_bind_error(L, "%s must be %s, got %s", lua_tostring(L, -1), expected, given);
}

static void store(reader *r, double complex z, bool is_complex) {
    if (r->target.data)
        sk_array_set(&r->target, r->next++, z);
    else if (is_complex)
        r->target.is_complex = true;
}

/* Reads the value on top of the stack as the part of the target below `depth` indices. */
static void read_part(lua_State *L, reader *r, int depth) { // NOLINT(misc-no-recursion): at most 4 deep
    int below = r->target.axes - depth;
    if (below == 0) {
        double complex z;
        if (!sk_bind_to_complex(L, -1, &z))
            refuse_entry(L, r, depth, "a number");
        store(r, z, lua_type(L, -1) != LUA_TNUMBER);
        return;
    }
    const size_t *shape = r->target.shape + depth;
    const sk_array *part = sk_bind_test_array(L, -1);
    if (part && part->axes == below && memcmp(part->shape, shape, (size_t)below * sizeof *shape) == 0) {
        for (size_t i = 0, n = sk_array_count(part); i < n; i++)
            store(r, sk_array_get(part, i), part->is_complex);
        return;
    }
    if (!lua_istable(L, -1) || lua_rawlen(L, -1) != *shape) {
        lua_pushfstring(L, "a list of %I like the first", (lua_Integer)*shape);
        lua_insert(L, -2);
        refuse_entry(L, r, depth, lua_tostring(L, -2));
    }
    for (size_t i = 0; i < *shape; i++) {
        r->position[depth] = i;
        lua_rawgeti(L, -1, (lua_Integer)i + 1);
        read_part(L, r, depth + 1);
        lua_pop(L, 1);
    }
}

static void add_axis(lua_State *L, reader *r, size_t length) {
    if (r->target.axes == SK_MAX_AXES)
        sk_bind_error(L, "%s is nested too deeply: an array has at most %d axes", r->name, SK_MAX_AXES);
    r->target.shape[r->target.axes++] = length;
}

/* Takes the shape from the first entry at each depth. */
static void find_shape(lua_State *L, int index, reader *r) {
    int top = lua_gettop(L);
    for (lua_pushvalue(L, index); lua_istable(L, -1); lua_rawgeti(L, -1, 1))
        add_axis(L, r, lua_rawlen(L, -1));
    const sk_array *part = sk_bind_test_array(L, -1);
    for (int k = 0; part && k < part->axes; k++)
        add_axis(L, r, part->shape[k]);
    lua_settop(L, top);
    double bytes = sizeof(double);
    for (int k = 0; k < r->target.axes; k++)
        bytes *= r->target.shape[k] ? (double)r->target.shape[k] : 1;
    sk_bind_check(L, sk_check_bytes(sk_bind_context(L), bytes, r->name));
}

/* An object, or a table with only named keys, would otherwise read as an empty array. */
static bool is_list(lua_State *L, int index) {
    if (!lua_istable(L, index))
        return false;
    if (lua_rawlen(L, index) > 0)
        return true;
    lua_pushnil(L);
    if (!lua_next(L, index))
        return true;
    lua_pop(L, 2);
    return false;
}

sk_array *sk_bind_check_array(lua_State *L, int index, const char *name) {
    index = lua_absindex(L, index);
    sk_array *a = sk_bind_test_array(L, index);
    if (a)
        return a;
    luaL_checkstack(L, 4 * SK_MAX_AXES, NULL);
    if (!is_list(L, index))
        sk_bind_error(L, "%s must be an array or a list of numbers, got %s", name,
                      sk_bind_describe(L, index));
    reader r = {.name = name};
    find_shape(L, index, &r);
    lua_pushvalue(L, index);
    read_part(L, &r, 0);
    a = sk_bind_new_array(L, r.target.axes, r.target.shape, r.target.is_complex);
    lua_replace(L, index);
    r.target = *a;
    read_part(L, &r, 0);
    lua_pop(L, 1);
    return a;
}

enum { SELF = 1, KEY = 2, VALUE = 3 };

static const sk_array *self(lua_State *L) {
    return luaL_checkudata(L, SELF, SK_ARRAY_TYPE);
}

/* The position, from 0, that the Lua index at `index` names along an axis. */
static size_t position(lua_State *L, int index, const sk_array *a, int axis) {
    int whole = 0;
    lua_Integer i = lua_type(L, index) == LUA_TNUMBER ? lua_tointegerx(L, index, &whole) : 0;
    if (!whole || i < 1 || (size_t)i > a->shape[axis]) {
        const char *given = sk_bind_describe(L, index);
        sk_bind_error(L, "an index must be a whole number from 1 to %zu, got %s (the array is %s)",
                      a->shape[axis], given, sk_bind_shape_text(L, a));
    }
    return (size_t)i - 1;
}

/* What is left of `a` below its first index. With one axis, that is a single entry and has no axes. */
static sk_array row_of(const sk_array *a, size_t i) {
    sk_array row = {.axes = a->axes - 1, .is_complex = a->is_complex};
    memcpy(row.shape, a->shape + 1, (size_t)row.axes * sizeof *row.shape);
    row.data = a->data + i * sk_array_count(&row) * sk_array_width(a);
    return row;
}

static int push_part(lua_State *L, const sk_array *part) {
    if (part->axes == 0)
        sk_bind_push_entry(L, part, 0);
    else
        sk_bind_push_view(L, part, SELF);
    return 1;
}

/* The upvalue is the table of methods. */
static int get(lua_State *L) {
    const sk_array *a = self(L);
    if (lua_type(L, KEY) != LUA_TSTRING) {
        /* One past the end is nil, which is how ipairs stops. */
        if (lua_isinteger(L, KEY) && (size_t)lua_tointeger(L, KEY) == a->shape[0] + 1)
            return 0;
        sk_array row = row_of(a, position(L, KEY, a, 0));
        return push_part(L, &row);
    }
    const char *key = lua_tostring(L, KEY);
    if (strcmp(key, "shape") == 0) {
        lua_createtable(L, a->axes, 0);
        for (int k = 0; k < a->axes; k++) {
            lua_pushinteger(L, (lua_Integer)a->shape[k]);
            lua_rawseti(L, -2, k + 1);
        }
    } else if (strcmp(key, "is_complex") == 0) {
        lua_pushboolean(L, a->is_complex);
    } else if (strcmp(key, "re") == 0 || strcmp(key, "im") == 0) {
        const sk_array *part = sk_bind_new_array(L, a->axes, a->shape, false);
        for (size_t i = 0, n = sk_array_count(a); i < n; i++)
            part->data[i] = key[0] == 'r' ? creal(sk_array_get(a, i)) : cimag(sk_array_get(a, i));
    } else {
        lua_getfield(L, lua_upvalueindex(1), key);
    }
    return 1;
}

static int set(lua_State *L) {
    const sk_array *a = self(L);
    sk_array row = row_of(a, position(L, KEY, a, 0));
    double complex z = 0;
    const sk_array *value = row.axes ? sk_bind_check_array(L, VALUE, "the new row") : NULL;
    if (!value && !sk_bind_to_complex(L, VALUE, &z))
        sk_bind_error(L, "an entry must be a number, got %s", sk_bind_describe(L, VALUE));
    if (!a->is_complex && (value ? value->is_complex : cimag(z) != 0))
        sk_bind_error(L, "a real array cannot hold a complex value; make it complex with sk.complex(a)");
    if (!value) {
        sk_array_set(&row, 0, z);
        return 0;
    }
    if (value->axes != row.axes || memcmp(value->shape, row.shape, (size_t)row.axes * sizeof *row.shape) != 0)
        sk_bind_error(L, "the new row must have the shape %s, got %s", sk_bind_shape_text(L, &row),
                      sk_bind_shape_text(L, value));
    sk_array_place(value, 0, 0, &row);
    return 0;
}

static int length(lua_State *L) {
    lua_pushinteger(L, (lua_Integer)self(L)->shape[0]);
    return 1;
}

/* core.array_get(a, i, j, ...) -> an entry, or with fewer indices than axes a view */
static int get_many(lua_State *L) {
    const sk_array *a = sk_bind_check_array(L, SELF, "the array");
    int count = lua_gettop(L) - SELF;
    if (count < 1 || count > a->axes)
        sk_bind_error(L, "get takes 1 to %d indices for this array, got %d", a->axes, count);
    sk_array part = *a;
    for (int k = 0; k < count; k++)
        part = row_of(&part, position(L, KEY + k, a, k));
    return push_part(L, &part);
}

/* core.to_array(value, name) -> the array itself, or nested tables as an array */
static int to_array(lua_State *L) {
    sk_bind_check_array(L, 1, luaL_checkstring(L, 2));
    lua_settop(L, 1);
    return 1;
}

void sk_bind_open_array(lua_State *L) {
    static const luaL_Reg functions[] = {{"to_array", to_array}, {"array_get", get_many}, {NULL, NULL}};
    static const luaL_Reg metamethods[] = {
        {"__index", get}, {"__newindex", set}, {"__len", length}, {NULL, NULL}};
    int core = lua_gettop(L);
    luaL_setfuncs(L, functions, 0);
    luaL_newmetatable(L, SK_ARRAY_TYPE);
    lua_pushvalue(L, -1);
    lua_setfield(L, core, "array_metatable");
    sk_bind_set_arithmetic(L);
    lua_newtable(L);
    lua_pushvalue(L, -1);
    lua_setfield(L, core, "array_methods");
    luaL_setfuncs(L, metamethods, 1);
    lua_settop(L, core);
}
