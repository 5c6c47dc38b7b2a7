/* Weighted ensembles. */
#include "bind/ensemble.h"
#include "bind/matrix.h"
#include "bind/traced.h"
#include "splitting/weighted.h"

enum { JOB = 1, WEIGHTS, SINKS, ROWS, COLUMNS, NEGLIGIBLE };
enum { MOST_SINKS = 1024, RESULTS = 4 };

/* core.weighted(job, weights, sinks, rows, columns, negligible) -> points, weights, flux, witnesses; see
 * sk_weighted */
static int weighted(lua_State *L) {
    const sk_array *weights = sk_bind_check_finite_matrix(L, WEIGHTS);
    sk_weighted w = {.runs = weights->shape[0],
                     .walkers = weights->shape[1],
                     .sinks = (size_t)luaL_checkinteger(L, SINKS),
                     .rows = (size_t)luaL_checkinteger(L, ROWS),
                     .columns = (size_t)luaL_checkinteger(L, COLUMNS),
                     .negligible = luaL_checknumber(L, NEGLIGIBLE),
                     .weights = weights->data};
    sk_bind_job j = sk_bind_read_job(L);
    size_t dim = j.e.program.dim, count = j.e.point_count;
    luaL_argcheck(
        L, j.e.steps == 1 && j.e.first_sample == 1 && j.outputs == dim + 3 && j.e.divergence == SK_REFUSE,
        JOB, "not a job of one cycle");
    luaL_argcheck(L, w.sinks > 0 && w.sinks <= MOST_SINKS, SINKS, "too few or too many");
    luaL_argcheck(L, w.runs * w.walkers == count && w.walkers % SK_LANES == 0 && !weights->is_complex,
                  WEIGHTS, "not whole blocks of the job's points");
    luaL_argcheck(L, w.rows > 0 && w.columns > 0 && w.rows <= w.walkers / w.columns, ROWS,
                  "each bin needs a walker");
    luaL_argcheck(L, w.negligible >= 0 && w.negligible <= 1, NEGLIGIBLE, "not a weight");
    luaL_checkstack(L, LUA_MINSTACK, NULL);
    w.new_points = sk_bind_new_matrix(L, count, dim, false)->data;
    w.new_weights = sk_bind_new_matrix(L, w.runs, w.walkers, false)->data;
    w.flux = sk_bind_new_matrix(L, w.runs, w.sinks, false)->data;
    w.witnesses = sk_bind_new_array(L, 4, (size_t[]){w.runs, w.sinks, SK_WITNESSES, dim}, false)->data;
    sk_bind_allow_callbacks(L);
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_status status = sk_bind_compile_job(&arena, &j);
    if (status == SK_OK)
        status = sk_weighted_run(&arena, &j.e, &w);
    return sk_bind_finish_job(L, &arena, status, RESULTS);
}

void sk_bind_open_splitting(lua_State *L) {
    static const luaL_Reg functions[] = {{"weighted", weighted}, {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
}
