/* The loops of the method of learned functions. */
#include <gsl/gsl_sort_double.h>
#include <string.h>

#include "bind/ensemble.h"
#include "bind/matrix.h"
#include "bind/traced.h"
#include "learned/centres.h"
#include "learned/correlate.h"

enum { JOB = 1, OFFSETS, GROUPS, BATCHES, HAS_CHANGES };
enum { MOST_OFFSETS = 32, MOST_OUTPUTS = 1 << 14 };

static size_t read_offsets(lua_State *L, size_t steps, size_t *offsets) {
    size_t count = lua_rawlen(L, OFFSETS);
    luaL_argcheck(L, count > 0 && count <= MOST_OFFSETS, OFFSETS, "too few or too many");
    for (size_t k = 0; k < count; k++) {
        lua_rawgeti(L, OFFSETS, (lua_Integer)k + 1);
        offsets[k] = (size_t)lua_tointeger(L, -1);
        luaL_argcheck(L,
                      offsets[k] < steps && offsets[k] < INT16_MAX && (k == 0 || offsets[k] > offsets[k - 1]),
                      OFFSETS, "must rise, within the run");
        lua_pop(L, 1);
    }
    return count;
}

/* core.correlate(job, offsets, groups, batches, has_changes) -> sums, steps, work, survey; see
 * sk_correlations */
static int correlate(lua_State *L) {
    luaL_checktype(L, OFFSETS, LUA_TTABLE);
    size_t offsets[MOST_OFFSETS];
    sk_correlations c = {.groups = (size_t)luaL_checkinteger(L, GROUPS),
                         .batches = (size_t)luaL_checkinteger(L, BATCHES),
                         .offsets = offsets,
                         .has_changes = lua_toboolean(L, HAS_CHANGES)};
    sk_bind_job j = sk_bind_read_job(L);
    c.offset_count = read_offsets(L, j.e.steps, offsets);
    luaL_argcheck(L, j.e.paths % SK_LANES == 0 && j.e.first_sample == 0 && j.outputs <= MOST_OUTPUTS, JOB,
                  "not a job of whole blocks");
    size_t parts = c.has_changes ? 2 : 1;
    luaL_argcheck(L, c.groups > 0 && c.groups <= j.outputs && j.outputs % (c.groups * parts) == 0, GROUPS,
                  "must divide the outputs");
    luaL_argcheck(L, !(c.has_changes && j.e.antithetic), HAS_CHANGES, "not with antithetic pairs");
    luaL_argcheck(L, c.batches > 0 && c.batches <= j.e.paths / SK_LANES, BATCHES, "each needs a block");
    size_t n = j.outputs / c.groups / parts,
           shape[] = {c.groups, c.batches, c.offset_count * n, sk_correlation_sides(&j.e) * n};
    c.sums = sk_bind_new_array(L, 4, shape, false)->data;
    sk_bind_allow_callbacks(L);
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_status status = sk_bind_compile_job(&arena, &j);
    if (status == SK_OK)
        status = sk_correlate(&arena, &j.e, &c);
    lua_pushnumber(L, c.steps);
    lua_pushnumber(L, c.work);
    lua_pushnumber(L, c.survey);
    return sk_bind_finish_job(L, &arena, status, 4);
}

/* core.farthest_rows(points, count) -> indices from 0, and each row's squared distance to the nearest of them
 */
static int farthest_rows(lua_State *L) {
    const sk_array *points = sk_bind_check_finite_matrix(L, 1);
    lua_Integer count = luaL_checkinteger(L, 2);
    luaL_argcheck(L, count > 0 && points->shape[0] > 0 && !points->is_complex, 1, "nothing to pick");
    sk_array *picked = sk_bind_new_vector(L, (size_t)count, false);
    const sk_array *squares = sk_bind_new_vector(L, points->shape[0], false);
    picked->shape[0] = sk_farthest_rows(points, (size_t)count, picked->data, squares->data);
    return 2;
}

/* core.sorted_by(keys, values) -> both real columns, in the rising order of the keys */
static int sorted_by(lua_State *L) {
    size_t count = sk_bind_check_finite_matrix(L, 1)->shape[0];
    double *sorted[2];
    for (int k = 0; k < 2; k++) {
        const sk_array *a = sk_bind_check_finite_matrix(L, k + 1);
        luaL_argcheck(L, sk_array_count(a) == count && !a->is_complex, k + 1, "not a real column");
        sorted[k] = memcpy(sk_bind_new_vector(L, count, false)->data, a->data, count * sizeof(double));
    }
    gsl_sort2(sorted[0], 1, sorted[1], 1, count);
    return 2;
}

void sk_bind_open_learned(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"correlate", correlate}, {"farthest_rows", farthest_rows}, {"sorted_by", sorted_by}, {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
}
