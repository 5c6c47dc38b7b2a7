/* Whole-array functions. lua/skoop/array.lua words the errors for users; the checks here keep memory safe. */
#include <math.h>

#include "bind/bind.h"

static const sk_array *check_array(lua_State *L, int index) {
    return luaL_checkudata(L, index, SK_ARRAY_TYPE);
}

/* Entry k of the list at `index`, a whole number. */
static lua_Integer entry(lua_State *L, int index, int k) {
    luaL_checktype(L, index, LUA_TTABLE);
    lua_rawgeti(L, index, k);
    lua_Integer value = luaL_checkinteger(L, -1);
    lua_pop(L, 1);
    return value;
}

/* Sets the axes and shape of `a` from the list at `index`; returns the number of entries. */
static double read_shape(lua_State *L, int index, sk_array *a) {
    luaL_checktype(L, index, LUA_TTABLE);
    size_t axes = lua_rawlen(L, index);
    if (axes < 1 || axes > SK_MAX_AXES)
        sk_bind_error(L, "an array has 1 to %d axes, got %zu", SK_MAX_AXES, axes);
    a->axes = (int)axes;
    double count = 1;
    for (int k = 0; k < a->axes; k++) {
        lua_Integer length = entry(L, index, k + 1);
        luaL_argcheck(L, length >= 0, index, "negative length");
        a->shape[k] = (size_t)length;
        count *= (double)length;
    }
    return count;
}

static int check_axis(lua_State *L, lua_Integer axis, const sk_array *a) {
    if (axis < 1 || axis > a->axes)
        sk_bind_error(L, "axis must be from 1 to %d for this array, got %lld", a->axes, axis);
    return (int)axis - 1;
}

/* core.zeros(shape, is_complex) */
static int zeros(lua_State *L) {
    sk_array layout;
    read_shape(L, 1, &layout);
    sk_bind_new_array(L, layout.axes, layout.shape, lua_toboolean(L, 2));
    return 1;
}

/* core.range(n) -> 0, 1, ..., n - 1 */
static int range(lua_State *L) {
    const sk_array *a = sk_bind_new_vector(L, (size_t)luaL_checkinteger(L, 1), false);
    for (size_t i = 0; i < a->shape[0]; i++)
        a->data[i] = (double)i;
    return 1;
}

/* core.reshape(a, shape) -> a view */
static int reshape(lua_State *L) {
    const sk_array *a = check_array(L, 1);
    sk_array view = {.is_complex = a->is_complex, .data = a->data};
    if (read_shape(L, 2, &view) != (double)sk_array_count(a))
        sk_bind_error(L, "reshape: an array of %s cannot take the shape %s", sk_bind_shape_text(L, a),
                      sk_bind_shape_text(L, &view));
    if (sk_array_count(a) == 0)
        sk_bind_new_array(L, view.axes, view.shape, view.is_complex);
    else
        sk_bind_push_view(L, &view, 1);
    return 1;
}

/* core.slice(a, firsts, counts, steps) -> a copy; each list has an entry an axis */
static int slice(lua_State *L) {
    const sk_array *a = check_array(L, 1);
    sk_range ranges[SK_MAX_AXES];
    size_t shape[SK_MAX_AXES];
    for (int k = 0; k < a->axes; k++) {
        lua_Integer first = entry(L, 2, k + 1), count = entry(L, 3, k + 1), step = entry(L, 4, k + 1);
        double last = (double)first + ((double)count - 1) * (double)step, length = (double)a->shape[k];
        luaL_argcheck(L,
                      count == 0 ||
                          (count > 0 && first >= 1 && (double)first <= length && last >= 1 && last <= length),
                      2, "out of range");
        shape[k] = (size_t)count;
        ranges[k] = (sk_range){count ? (size_t)first - 1 : 0, shape[k], (ptrdiff_t)step};
    }
    sk_array_slice(a, ranges, sk_bind_new_array(L, a->axes, shape, a->is_complex));
    return 1;
}

/* core.permute(a, order) -> a copy whose axis k is axis order[k] of a */
static int permute(lua_State *L) {
    const sk_array *a = check_array(L, 1);
    int order[SK_MAX_AXES];
    size_t shape[SK_MAX_AXES];
    bool seen[SK_MAX_AXES] = {false};
    for (int k = 0; k < a->axes; k++) {
        order[k] = check_axis(L, entry(L, 2, k + 1), a);
        if (seen[order[k]])
            sk_bind_error(L, "permute: axis %d is named twice", order[k] + 1);
        seen[order[k]] = true;
        shape[k] = a->shape[order[k]];
    }
    sk_array_permute(a, order, sk_bind_new_array(L, a->axes, shape, a->is_complex));
    return 1;
}

static const sk_array *array_in_list(lua_State *L, int index, lua_Integer i) {
    lua_rawgeti(L, index, i);
    const sk_array *a = check_array(L, -1);
    lua_pop(L, 1);
    return a;
}

/* core.concat(arrays, axis) */
static int concat(lua_State *L) {
    luaL_checktype(L, 1, LUA_TTABLE);
    lua_Integer count = (lua_Integer)lua_rawlen(L, 1);
    const sk_array *first = array_in_list(L, 1, 1);
    sk_array layout = *first;
    int axis = check_axis(L, luaL_checkinteger(L, 2), first);
    for (lua_Integer i = 2; i <= count; i++) {
        const sk_array *a = array_in_list(L, 1, i);
        bool fits = a->axes == first->axes;
        for (int k = 0; fits && k < a->axes; k++)
            fits = k == axis || a->shape[k] == first->shape[k];
        if (!fits)
            sk_bind_error(L, "concat: the shapes %s and %s differ off axis %d", sk_bind_shape_text(L, first),
                          sk_bind_shape_text(L, a), axis + 1);
        layout.shape[axis] += a->shape[axis];
        layout.is_complex |= a->is_complex;
    }
    const sk_array *out = sk_bind_new_array(L, layout.axes, layout.shape, layout.is_complex);
    size_t offset = 0;
    for (lua_Integer i = 1; i <= count; i++) {
        const sk_array *a = array_in_list(L, 1, i);
        sk_array_place(a, axis, offset, out);
        offset += a->shape[axis];
    }
    return 1;
}

/* core.sum(a, axis) -> a number without an axis or for one axis, else an array without that axis */
static int sum(lua_State *L) {
    const sk_array *a = check_array(L, 1);
    int axis = lua_isnoneornil(L, 2) ? -1 : check_axis(L, luaL_checkinteger(L, 2), a);
    if (axis < 0 || a->axes == 1) {
        double cell[2];
        sk_array total = {1, {1}, a->is_complex, cell};
        sk_array_sum(a, -1, &total);
        sk_bind_push_entry(L, &total, 0);
        return 1;
    }
    size_t shape[SK_MAX_AXES];
    for (int k = 0; k < a->axes - 1; k++)
        shape[k] = a->shape[k < axis ? k : k + 1];
    sk_array_sum(a, axis, sk_bind_new_array(L, a->axes - 1, shape, a->is_complex));
    return 1;
}

/* core.norm(a) */
static int norm(lua_State *L) {
    const sk_array *a = check_array(L, 1);
    lua_pushnumber(L, sk_norm(a->data, sk_array_count(a) * sk_array_width(a), 1));
    return 1;
}

/* core.extremes(a) -> the least and the greatest entry; NaN if any entry is */
static int extremes(lua_State *L) {
    const sk_array *a = check_array(L, 1);
    if (a->is_complex || sk_array_count(a) == 0)
        sk_bind_error(L, "min and max need a real array with entries, got %s", sk_bind_describe(L, 1));
    double least = a->data[0], greatest = least;
    for (size_t i = 1, n = sk_array_count(a); i < n; i++) {
        double x = a->data[i];
        least = x < least || isnan(x) ? x : least;
        greatest = x > greatest || isnan(x) ? x : greatest;
    }
    lua_pushnumber(L, least);
    lua_pushnumber(L, greatest);
    return 2;
}

/* core.entries(a, list) -> the list, filled with them in the order of storage. The caller makes it, since
 * only a table that Lua has made counts as new within a traced callback. */
static int entries(lua_State *L) {
    const sk_array *a = check_array(L, 1);
    size_t n = sk_array_count(a);
    luaL_checktype(L, 2, LUA_TTABLE);
    lua_settop(L, 2);
    for (size_t i = 0; i < n; i++) {
        sk_bind_push_entry(L, a, i);
        lua_rawseti(L, -2, (lua_Integer)i + 1);
    }
    return 1;
}

/* core.find_nonfinite(a) -> the indices of the first NaN or infinite entry, or nothing */
static int find_nonfinite(lua_State *L) {
    const sk_array *a = check_array(L, 1);
    size_t i = sk_array_find_nonfinite(a);
    if (i == sk_array_count(a))
        return 0;
    for (int k = 0; k < a->axes; k++)
        lua_pushinteger(L, (lua_Integer)(i / sk_array_span(a, k + 1, a->axes) % a->shape[k]) + 1);
    return a->axes;
}

/* core.join_parts(re, im) -> the complex array of two real ones of one size */
static int join_parts(lua_State *L) {
    const sk_array *re = check_array(L, 1), *im = check_array(L, 2);
    size_t n = sk_array_count(re);
    luaL_argcheck(L, !re->is_complex && !im->is_complex && n == sk_array_count(im), 2,
                  "real parts of one size");
    const sk_array *z = sk_bind_new_array(L, re->axes, re->shape, true);
    for (size_t i = 0; i < n; i++)
        sk_array_set(z, i, sk_complex(re->data[i], im->data[i]));
    return 1;
}

void sk_bind_open_array_functions(lua_State *L) {
    static const luaL_Reg functions[] = {{"zeros", zeros},
                                         {"range", range},
                                         {"reshape", reshape},
                                         {"slice", slice},
                                         {"permute", permute},
                                         {"concat", concat},
                                         {"sum", sum},
                                         {"norm", norm},
                                         {"extremes", extremes},
                                         {"entries", entries},
                                         {"find_nonfinite", find_nonfinite},
                                         {"join_parts", join_parts},
                                         {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
}
