/* The loops of lattices and of sparse generators. */
#include <math.h>

#include "bind/matrix.h"
#include "grid/assemble.h"
#include "grid/sparse.h"

enum { LATTICE = 1, ANY = -1 };

static const sk_array *check_reals(lua_State *L, int index, ptrdiff_t count, const char *name) {
    const sk_array *a = sk_bind_test_array(L, index);
    if (!a || a->is_complex || (count != ANY && sk_array_count(a) != (size_t)count))
        sk_bind_error(L, "the grid is damaged: '%s' does not fit the rest", name);
    return a;
}

/* A real array of `count` entries in a table, which keeps it alive. */
static const sk_array *reals_field(lua_State *L, int table, const char *name, ptrdiff_t count) {
    lua_getfield(L, table, name);
    const sk_array *a = check_reals(L, -1, count, name);
    lua_pop(L, 1);
    return a;
}

static double number_field(lua_State *L, int table, const char *name, double least, double most) {
    lua_getfield(L, table, name);
    double value = lua_tonumber(L, -1);
    if (!(value >= least && value <= most))
        sk_bind_error(L, "the grid is damaged: '%s' is out of range", name);
    lua_pop(L, 1);
    return value;
}

/* Reads the table { nodes, lower, upper, period?, joints? } on top of the stack. */
static sk_axis read_axis(lua_State *L, int reach) {
    static const char *const ends[] = {"open", "natural", "reflect", "pinned", "wrap", "discrete", NULL};
    luaL_checktype(L, -1, LUA_TTABLE);
    const sk_array *nodes = reals_field(L, -1, "nodes", ANY);
    sk_axis axis = {.count = (ptrdiff_t)sk_array_count(nodes), .nodes = nodes->data};
    for (int side = 0; side < 2; side++) {
        lua_getfield(L, -1, side ? "upper" : "lower");
        axis.ends[side] = (sk_end)luaL_checkoption(L, -1, NULL, ends);
        lua_pop(L, 1);
    }
    bool is_paired = axis.ends[0] >= SK_END_WRAP || axis.ends[1] >= SK_END_WRAP;
    if (axis.count <= (axis.ends[0] == SK_END_DISCRETE ? 0 : 2 * reach) ||
        (is_paired && axis.ends[0] != axis.ends[1]))
        sk_bind_error(L, "the grid is damaged: an axis has too few nodes, or ends that do not match");
    axis.period = axis.ends[0] == SK_END_WRAP ? number_field(L, -1, "period", 0, INFINITY) : 0;
    if (lua_getfield(L, -1, "joints") != LUA_TNIL)
        axis.joints = check_reals(L, -1, axis.count, "joints")->data;
    lua_pop(L, 1);
    return axis;
}

/* Reads { axes, reach }. */
static sk_lattice read_frame(lua_State *L) {
    luaL_checktype(L, LATTICE, LUA_TTABLE);
    sk_lattice lattice = {.reach = (int)number_field(L, LATTICE, "reach", 1, SK_MOST_REACH), .cells = 1};
    luaL_argexpected(L, lua_getfield(L, LATTICE, "axes") == LUA_TTABLE, LATTICE, "lattice");
    lua_Unsigned dim = lua_rawlen(L, -1);
    luaL_argexpected(L, dim >= 1 && dim <= SK_LATTICE_AXES, LATTICE, "lattice");
    lattice.dim = (int)dim;
    for (int a = lattice.dim; a-- > 0; lua_pop(L, 1)) {
        lua_rawgeti(L, -1, a + 1);
        lattice.axes[a] = read_axis(L, lattice.reach);
        lattice.axes[a].stride = (ptrdiff_t)lattice.cells;
        lattice.cells = sk_product(lattice.cells, (size_t)lattice.axes[a].count);
        sk_bind_check(L, sk_check_bytes(sk_bind_context(L), 8 * (double)lattice.cells, "the grid"));
    }
    lua_pop(L, 1);
    return lattice;
}

/* Reads { axes, reach, numbers }, with the numbers of core.grid_nodes. */
static sk_lattice read_lattice(lua_State *L) {
    sk_lattice lattice = read_frame(L);
    lattice.numbers = reals_field(L, LATTICE, "numbers", (ptrdiff_t)lattice.cells)->data;
    for (size_t cell = 0; cell < lattice.cells; cell++)
        if (lattice.numbers[cell] != 0 && lattice.numbers[cell] != (double)++lattice.size)
            sk_bind_error(L, "the grid is damaged: its nodes are not numbered in order");
    return lattice;
}

static const sk_array *check_points(lua_State *L, int index, const sk_lattice *lattice) {
    const sk_array *points = sk_bind_check_matrix(L, index);
    luaL_argexpected(L, !points->is_complex && points->shape[1] == (size_t)lattice->dim, index, "points");
    return points;
}

/* core.grid_count(frame, points) -> for each cell, how many of the points are nearest to it */
static int count(lua_State *L) {
    sk_lattice lattice = read_frame(L);
    const sk_array *points = check_points(L, 2, &lattice);
    sk_lattice_count(&lattice, points, sk_bind_new_vector(L, lattice.cells, false)->data);
    return 1;
}

/* core.grid_cover(frame, marks, radii): dilates the marks and fills their holes, in place */
static int cover(lua_State *L) {
    sk_lattice lattice = read_frame(L);
    double *marks = check_reals(L, 2, (ptrdiff_t)lattice.cells, "marks")->data;
    const double *radii = check_reals(L, 3, lattice.dim, "radii")->data;
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_lattice_cover(&arena, &lattice, radii, marks));
    return 0;
}

/* core.grid_rim(lattice, radii) -> for each cell, 1 if it is that near to the outside */
static int rim(lua_State *L) {
    sk_lattice lattice = read_lattice(L);
    const double *radii = check_reals(L, 2, lattice.dim, "radii")->data;
    double *marks = sk_bind_new_vector(L, lattice.cells, false)->data;
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_lattice_rim(&arena, &lattice, radii, marks));
    return 1;
}

/* core.grid_nodes(frame, cells) -> numbers, and the points of those cells, which rise and count from 0 */
static int nodes(lua_State *L) {
    sk_lattice lattice = read_frame(L);
    const sk_array *cells = check_reals(L, 2, ANY, "cells");
    size_t size = sk_array_count(cells);
    double *numbers = sk_bind_new_vector(L, lattice.cells, false)->data;
    double *points = sk_bind_new_matrix(L, size, (size_t)lattice.dim, false)->data;
    for (size_t i = 0; i < size; i++) {
        if (!(cells->data[i] >= (i ? cells->data[i - 1] + 1 : 0) && cells->data[i] < (double)lattice.cells))
            sk_bind_error(L, "the grid is damaged: its cells are not in order");
        size_t cell = (size_t)cells->data[i];
        numbers[cell] = (double)(i + 1);
        for (int a = 0; a < lattice.dim; a++)
            *points++ = lattice.axes[a].nodes[sk_axis_place(&lattice.axes[a], cell)];
    }
    return 2;
}

/* core.grid_interpolate(lattice, values, points) -> out, inside; see sk_lattice_interpolate */
static int interpolate(lua_State *L) {
    sk_lattice lattice = read_lattice(L);
    const sk_array *values = sk_bind_check_matrix(L, 2), *points = check_points(L, 3, &lattice);
    luaL_argcheck(L, values->shape[1] == lattice.size, 2, "shapes do not match");
    const sk_array *out = sk_bind_new_matrix(L, points->shape[0], values->shape[0], values->is_complex);
    double *inside = sk_bind_new_vector(L, points->shape[0], false)->data;
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_lattice_interpolate(&arena, &lattice, values, points, out, inside));
    return 2;
}

/* core.grid_roughness(lattice, f) -> see sk_lattice_roughness */
static int roughness(lua_State *L) {
    sk_lattice lattice = read_lattice(L);
    const sk_array *f = sk_bind_test_array(L, 2);
    luaL_argexpected(L, f && sk_array_count(f) == lattice.size, 2, "a value for each node");
    sk_lattice_roughness(&lattice, f, sk_bind_new_matrix(L, lattice.size, (size_t)lattice.dim, false)->data);
    return 1;
}

/* core.grid_flow(lattice, coefficients, is_correlated, is_central) -> entries, loss, walls; see
 * sk_assemble_flow */
static int flow(lua_State *L) {
    sk_lattice lattice = read_lattice(L);
    size_t n = lattice.size;
    const sk_array *given = check_reals(L, 2, (ptrdiff_t)n * lattice.dim * (lattice.dim + 1), "coefficients");
    bool is_correlated = lua_toboolean(L, 3), is_central = lua_toboolean(L, 4);
    sk_array *entries = sk_bind_new_matrix(L, n * sk_flow_room(&lattice, is_correlated) + 1, 3, false);
    sk_rows rows = {entries->data, 0, sk_bind_new_vector(L, n, false)->data};
    double *walls = sk_bind_new_vector(L, n, false)->data;
    sk_bind_check(L, sk_assemble_flow(sk_bind_context(L), &lattice, given->data, is_correlated, is_central,
                                      &rows, walls));
    entries->shape[0] = rows.count;
    return 3;
}

/* core.grid_jumps(lattice, first node from 0, jumps) -> entries, loss; see sk_assemble_jumps */
static int jumps(lua_State *L) {
    sk_lattice lattice = read_lattice(L);
    size_t first = (size_t)luaL_checkinteger(L, 2);
    const sk_array *given = check_reals(L, 3, ANY, "jumps");
    size_t m = given->shape[0];
    luaL_argcheck(L, given->axes == 3 && given->shape[2] == (size_t)lattice.dim + 1, 3,
                  "shapes do not match");
    luaL_argcheck(L, first <= lattice.size && m <= lattice.size - first, 2, "out of range");
    sk_array *entries = sk_bind_new_matrix(L, m * sk_jumps_room(&lattice, given->shape[1]) + 1, 3, false);
    sk_rows rows = {entries->data, 0, sk_bind_new_vector(L, m, false)->data};
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_assemble_jumps(&arena, &lattice, first, given, &rows));
    entries->shape[0] = rows.count;
    return 2;
}

/* Reads { entries, loss }. */
static sk_generator read_generator(lua_State *L, int table) {
    luaL_checktype(L, table, LUA_TTABLE);
    const sk_array *entries = reals_field(L, table, "entries", ANY),
                   *loss = reals_field(L, table, "loss", ANY);
    sk_generator g = {sk_array_count(loss), sk_array_count(entries) / 3, entries->data, loss->data};
    for (const double *e = g.entries; e < g.entries + 3 * g.count; e += 3)
        if (!(e[0] >= 0 && e[0] < (double)g.size && e[1] >= 0 && e[1] < (double)g.size))
            sk_bind_error(L, "the grid is damaged: an entry lies outside its matrix");
    return g;
}

/* core.sparse_apply(generator, v, is_transposed) -> the generator, or its transpose, times each row of v */
static int sparse_apply(lua_State *L) {
    sk_generator g = read_generator(L, 1);
    const sk_array *v = sk_bind_check_matrix(L, 2);
    bool is_transposed = lua_toboolean(L, 3);
    luaL_argcheck(L, !v->is_complex && v->shape[1] == g.size, 2, "shapes do not match");
    double *carries = sk_bind_new_matrix(L, is_transposed ? v->shape[0] : 0, g.size, false)->data;
    double *out = sk_bind_new_matrix(L, v->shape[0], g.size, false)->data;
    for (size_t first = 0; first < sk_array_count(v); first += g.size)
        if (is_transposed)
            sk_generator_apply_transposed(&g, v->data + first, out + first, carries + first);
        else
            sk_generator_apply(&g, v->data + first, out + first);
    return 1;
}

#define FACTORS_TYPE "skoop.factors"

typedef struct {
    sk_factors *factors;
    size_t size;
} kept_factors;

static int close_factors(lua_State *L) {
    kept_factors *kept = luaL_checkudata(L, 1, FACTORS_TYPE);
    sk_factors_free(kept->factors);
    kept->factors = NULL;
    return 0;
}

/* core.sparse_factor(generator) -> the factors of minus its matrix, and their entries; nothing if it is
 * singular. They may be closed, as a to-be-closed variable is. */
static int sparse_factor(lua_State *L) {
    sk_generator g = read_generator(L, 1);
    kept_factors *kept = lua_newuserdatauv(L, sizeof *kept, 0);
    *kept = (kept_factors){.size = g.size};
    luaL_setmetatable(L, FACTORS_TYPE);
    sk_bind_check(L, sk_generator_factor(sk_bind_context(L), &g, &kept->factors));
    if (!kept->factors)
        return 0;
    double fill = sk_factors_fill(kept->factors);
    lua_pushnumber(L, fill);
    /* The collector does not see their memory. */
    if (lua_gc(L, LUA_GCISRUNNING) == 1)
        lua_gc(L, LUA_GCSTEP, (int)(fill * sizeof(double) / 1024));
    return 2;
}

/* core.sparse_divide(factors, b, is_transposed) -> the inverse of the matrix, or of its transpose, times b */
static int sparse_divide(lua_State *L) {
    const kept_factors *kept = luaL_checkudata(L, 1, FACTORS_TYPE);
    luaL_argcheck(L, kept->factors, 1, "they are closed");
    const double *b = check_reals(L, 2, (ptrdiff_t)kept->size, "right-hand side")->data;
    bool is_transposed = lua_toboolean(L, 3);
    double *scratch = sk_bind_new_vector(L, kept->size, false)->data;
    sk_factors_solve(kept->factors, is_transposed, b, sk_bind_new_vector(L, kept->size, false)->data,
                     scratch);
    return 1;
}

static const char *const sides[] = {"right", "left"};

/* Reads the job on top of the stack, and gives it the arrays for its results. */
static sk_sparse_job read_job(lua_State *L) {
    int table = lua_gettop(L);
    sk_sparse_job job = {.generator = read_generator(L, table)};
    size_t n = job.generator.size;
    job.mass = reals_field(L, table, "mass", (ptrdiff_t)n)->data;
    job.source = reals_field(L, table, "source", (ptrdiff_t)n)->data;
    job.core = reals_field(L, table, "core", (ptrdiff_t)n)->data;
    if (lua_getfield(L, table, "guesses") != LUA_TNIL)
        job.guesses = check_reals(L, -1, 2 * (ptrdiff_t)n, "guesses")->data;
    lua_pop(L, 1);
    job.shift = number_field(L, table, "shift", 0, INFINITY);
    job.band = number_field(L, table, "band", 0, INFINITY) / (job.shift > 0 ? job.shift : 1);
    job.wanted = (size_t)number_field(L, table, "wanted", 1, (double)n);
    job.most = (size_t)number_field(L, table, "most", (double)job.wanted, (double)n);
    job.tolerance = number_field(L, table, "tolerance", 0, 1);
    lua_getfield(L, table, "is_thorough");
    job.is_thorough = lua_toboolean(L, -1);
    lua_pop(L, 1);
    for (int k = 0; k < 2; k++) {
        job.vectors[k] = sk_bind_new_matrix(L, job.most, n, false)->data;
        lua_setfield(L, table, sides[k]);
    }
    job.scales = sk_bind_new_vector(L, n, false)->data;
    lua_setfield(L, table, "scales");
    return job;
}

/* core.sparse_solve(jobs): each has the fields of sk_generator and sk_sparse_job, and gains right, left,
 * scales, steps, fill and is_settled */
static int sparse_solve(lua_State *L) {
    luaL_checktype(L, 1, LUA_TTABLE);
    size_t n = lua_rawlen(L, 1);
    sk_sparse_job *jobs = lua_newuserdatauv(L, n * sizeof *jobs, 0);
    for (size_t i = 0; i < n; i++, lua_pop(L, 1)) {
        lua_rawgeti(L, 1, (lua_Integer)i + 1);
        jobs[i] = read_job(L);
    }
    sk_bind_check(L, sk_sparse_solve(sk_bind_context(L), jobs, n));
    for (size_t i = 0; i < n; i++, lua_pop(L, 1)) {
        lua_rawgeti(L, 1, (lua_Integer)i + 1);
        for (int k = 0; k < 2; k++, lua_pop(L, 1)) {
            lua_getfield(L, -1, sides[k]);
            sk_bind_test_array(L, -1)->shape[0] = jobs[i].outcome.found[k];
        }
        lua_pushinteger(L, (lua_Integer)jobs[i].outcome.steps);
        lua_setfield(L, -2, "steps");
        lua_pushnumber(L, jobs[i].outcome.fill);
        lua_setfield(L, -2, "fill");
        lua_pushboolean(L, jobs[i].outcome.is_settled != 0);
        lua_setfield(L, -2, "is_settled");
    }
    return 0;
}

void sk_bind_open_grid(lua_State *L) {
    static const luaL_Reg functions[] = {{"grid_count", count},
                                         {"grid_cover", cover},
                                         {"grid_rim", rim},
                                         {"grid_nodes", nodes},
                                         {"grid_interpolate", interpolate},
                                         {"grid_roughness", roughness},
                                         {"grid_flow", flow},
                                         {"grid_jumps", jumps},
                                         {"sparse_apply", sparse_apply},
                                         {"sparse_factor", sparse_factor},
                                         {"sparse_divide", sparse_divide},
                                         {"sparse_solve", sparse_solve},
                                         {NULL, NULL}};
    static const luaL_Reg closers[] = {{"__gc", close_factors}, {"__close", close_factors}, {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
    luaL_newmetatable(L, FACTORS_TYPE);
    luaL_setfuncs(L, closers, 0);
    lua_pop(L, 1);
}
