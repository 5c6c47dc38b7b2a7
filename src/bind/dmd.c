/* The heavy steps of a decomposition, and the preparation of measured series. */
#include "bind/matrix.h"
#include "spectral/compress.h"
#include "spectral/refine.h"

enum { COLUMNS = 1, WEIGHTS = 2 };

static size_t size_field(lua_State *L, const char *name) {
    lua_getfield(L, COLUMNS, name);
    lua_Integer value = lua_tointeger(L, -1);
    lua_pop(L, 1);
    luaL_argcheck(L, value >= 0, COLUMNS, name);
    return (size_t)value;
}

/* The array stays on the stack, which keeps it alive. */
static const sk_array *array_field(lua_State *L, const char *name) {
    lua_getfield(L, COLUMNS, name);
    return sk_bind_test_array(L, -1);
}

/* Reads { x, y, length, count, stride, offset, starts? }, the fields of sk_columns. */
static sk_columns read_columns(lua_State *L) {
    luaL_checktype(L, COLUMNS, LUA_TTABLE);
    sk_columns c = {array_field(L, "x"),
                    array_field(L, "y"),
                    size_field(L, "length"),
                    size_field(L, "count"),
                    size_field(L, "stride"),
                    size_field(L, "offset"),
                    NULL};
    const sk_array *starts = array_field(L, "starts");
    if (!c.x || !c.y || c.x->is_complex != c.y->is_complex || c.length == 0 || c.count == 0 ||
        (starts && (starts->is_complex || sk_array_count(starts) != c.count)))
        sk_bind_error(L, "the snapshots are damaged");
    c.starts = starts ? starts->data : NULL;
    return c;
}

/* Raises unless `count` columns from `first` lie inside their arrays. */
static void check_range(lua_State *L, const sk_columns *c, size_t first, size_t count) {
    bool ok = first <= c->count && count <= c->count - first;
    double last = c->starts ? 0 : (double)c->count - 1;
    for (size_t j = first; ok && c->starts && j < first + count; j++) {
        ok = c->starts[j] >= 0;
        last = c->starts[j] > last ? c->starts[j] : last;
    }
    double end = last * (double)c->stride + (double)c->length;
    if (!ok || end > (double)sk_array_count(c->x) || end + (double)c->offset > (double)sk_array_count(c->y))
        sk_bind_error(L, "the snapshots are damaged");
}

static sk_columns check_columns(lua_State *L) {
    sk_columns c = read_columns(L);
    check_range(L, &c, 0, c.count);
    return c;
}

static const double *check_weights(lua_State *L, const sk_columns *c) {
    const sk_array *weights = sk_bind_test_array(L, WEIGHTS);
    luaL_argexpected(L, weights && !weights->is_complex && sk_array_count(weights) == c->count, WEIGHTS,
                     "weights");
    return weights->data;
}

/* core.is_sequence(columns) */
static int is_sequence(lua_State *L) {
    sk_columns c = check_columns(L);
    lua_pushboolean(L, sk_columns_are_sequence(&c));
    return 1;
}

/* core.record_lag(columns) -> the lag, or nothing */
static int record_lag(lua_State *L) {
    sk_columns c = check_columns(L);
    size_t lag = sk_columns_lag(&c);
    lua_pushinteger(L, (lua_Integer)lag);
    return lag > 0;
}

/* core.column_weights(columns, scale) */
static int column_weights(lua_State *L) {
    bool scale = lua_toboolean(L, 2);
    sk_columns c = check_columns(L);
    const sk_array *weights = sk_bind_new_vector(L, c.count, false);
    sk_bind_check(L, sk_column_weights(sk_bind_context(L), &c, scale, weights->data));
    return 1;
}

/* core.gather(columns, weights or nil, "X" or "Y", first, count) -> those columns, one a row */
static int gather(lua_State *L) {
    static const char *const sides[] = {"X", "Y", NULL};
    bool of_y = luaL_checkoption(L, 3, NULL, sides);
    size_t first = (size_t)luaL_checkinteger(L, 4) - 1, count = (size_t)luaL_checkinteger(L, 5);
    sk_columns c = read_columns(L);
    check_range(L, &c, first, count);
    const double *weights = lua_isnil(L, WEIGHTS) ? NULL : check_weights(L, &c);
    sk_columns_gather(&c, of_y, weights, first, sk_bind_new_matrix(L, count, c.length, c.x->is_complex));
    return 1;
}

/* core.compress(columns, weights, need_outside) -> x, inside, outside */
static int compress(lua_State *L) {
    bool need_outside = lua_toboolean(L, 3);
    sk_columns c = check_columns(L);
    sk_compression plan = sk_compress_plan(&c, check_weights(L, &c), need_outside);
    size_t p = plan.order, e = plan.extra;
    const sk_array *x = sk_bind_new_matrix(L, p, p, c.x->is_complex);
    const sk_array *inside = sk_bind_new_matrix(L, p, p, c.x->is_complex);
    const sk_array *outside = sk_bind_new_matrix(L, plan.wide ? p : e, plan.wide ? e : p, c.x->is_complex);
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_compress(&arena, &plan, x, inside, outside));
    return 3;
}

/* core.refine(s, c, shifts, with_vectors) -> residuals, and then the vectors, one a row */
static int refine(lua_State *L) {
    const sk_array *s = sk_bind_check_finite_matrix(L, 1), *c = sk_bind_check_finite_matrix(L, 2);
    const sk_array *shifts = sk_bind_test_array(L, 3);
    bool with_vectors = lua_toboolean(L, 4);
    size_t r = s->shape[0];
    luaL_argcheck(L, r > 0 && s->shape[1] == r && c->shape[1] == r, 2, "shapes do not match");
    luaL_argexpected(L, shifts && sk_array_find_nonfinite(shifts) == sk_array_count(shifts), 3,
                     "finite array");
    size_t count = sk_array_count(shifts);
    const sk_array *residuals = sk_bind_new_vector(L, count, false);
    const sk_array *vectors = with_vectors ? sk_bind_new_matrix(L, count, r, true) : NULL;
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_refine(&arena, s, c, shifts, residuals->data, vectors));
    return with_vectors ? 2 : 1;
}

/* core.usable_windows(samples, span, lag) -> their starts, counted from 0 */
static int usable_windows(lua_State *L) {
    const sk_array *samples = sk_bind_check_matrix(L, 1);
    lua_Integer span = luaL_checkinteger(L, 2), lag = luaL_checkinteger(L, 3);
    luaL_argcheck(L, span > 0 && lag >= 0, 2, "out of range");
    sk_array *starts = sk_bind_new_vector(L, samples->shape[0], false);
    starts->shape[0] = sk_usable_windows(samples, (size_t)span, (size_t)lag, starts->data);
    return 1;
}

/* core.interpolate_gaps(samples), in place */
static int interpolate_gaps(lua_State *L) {
    sk_interpolate_gaps(sk_bind_check_matrix(L, 1));
    return 0;
}

/* core.take_rows(a, indices) -> the rows of a matrix at the indices, which count from 0 */
static int take_rows(lua_State *L) {
    const sk_array *a = sk_bind_check_matrix(L, 1), *indices = sk_bind_test_array(L, 2);
    luaL_argexpected(L, indices && !indices->is_complex, 2, "real array");
    sk_columns rows = {a, a, a->shape[1], sk_array_count(indices), a->shape[1], 0, indices->data};
    if (rows.count > 0)
        check_range(L, &rows, 0, rows.count);
    sk_columns_gather(&rows, false, NULL, 0, sk_bind_new_matrix(L, rows.count, rows.length, a->is_complex));
    return 1;
}

void sk_bind_open_dmd(lua_State *L) {
    static const luaL_Reg functions[] = {{"is_sequence", is_sequence},
                                         {"record_lag", record_lag},
                                         {"column_weights", column_weights},
                                         {"gather", gather},
                                         {"compress", compress},
                                         {"refine", refine},
                                         {"usable_windows", usable_windows},
                                         {"interpolate_gaps", interpolate_gaps},
                                         {"take_rows", take_rows},
                                         {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
}
