/* The loops of the estimators for measured records. A record is a table { y, t, reach, weights? }, the fields
 * of sk_record, and is the first argument. */
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

#include "bind/matrix.h"
#include "records/colour.h"
#include "records/exponentials.h"
#include "records/fourier.h"
#include "records/kalman.h"
#include "records/lagged.h"
#include "records/power.h"
#include "records/screen.h"

enum { RECORD = 1, MODEL = 2 };

/* Beyond this, whole times are no longer exact. */
static const double latest_time = 1e15;

/* The array stays on the stack, which keeps it alive. */
static const sk_array *array_field(lua_State *L, int table, const char *name) {
    luaL_checktype(L, table, LUA_TTABLE);
    lua_getfield(L, table, name);
    return sk_bind_test_array(L, -1);
}

static double number_field(lua_State *L, int table, const char *name) {
    luaL_checktype(L, table, LUA_TTABLE);
    lua_getfield(L, table, name);
    double value = luaL_checknumber(L, -1);
    lua_pop(L, 1);
    return value;
}

static double *reals(lua_State *L, const sk_array *a, size_t count) {
    if (!a || a->is_complex || sk_array_count(a) != count)
        sk_bind_error(L, "the record is damaged");
    return a->data;
}

static size_t check_size(lua_State *L, int index, size_t least, size_t most) {
    lua_Integer value = luaL_checkinteger(L, index);
    luaL_argcheck(L, value >= 0 && (size_t)value >= least && (size_t)value <= most, index, "out of range");
    return (size_t)value;
}

static sk_record check_record(lua_State *L) {
    sk_record r = {.y = array_field(L, RECORD, "y"), .reach = number_field(L, RECORD, "reach"), .span = 1};
    luaL_argexpected(L, r.y && r.y->axes == 2 && sk_array_count(r.y) > 0, RECORD, "record");
    r.rows = r.y->shape[0];
    r.channels = r.y->shape[1];
    r.t = reals(L, array_field(L, RECORD, "t"), r.rows);
    const sk_array *weights = array_field(L, RECORD, "weights");
    r.weights = weights ? reals(L, weights, r.rows) : NULL;
    return r;
}

/* The same with its span, for the functions that compute with times and do not only compare them. */
static sk_record check_timed_record(lua_State *L) {
    sk_record r = check_record(L);
    bool ok = true;
    for (size_t i = 0; i < r.rows; i++) {
        ok &= r.t[i] >= 0 && r.t[i] < latest_time;
        r.span = r.t[i] > r.span ? r.t[i] : r.span;
    }
    luaL_argcheck(L, ok, RECORD, "times out of range");
    return r;
}

static size_t trajectories_of(const sk_record *r) {
    size_t count = 0;
    for (size_t i = 0; i < r->rows; i = sk_record_trajectory_end(r, i))
        count++;
    return count;
}

static const sk_array *new_like(lua_State *L, const sk_record *r) {
    return sk_bind_new_matrix(L, r->rows, r->channels, r->y->is_complex);
}

/* Reads the field `reflections`, which may be absent. */
static const double *check_reflections(lua_State *L, size_t *order) {
    const sk_array *a = array_field(L, MODEL, "reflections");
    *order = a ? sk_array_count(a) : 0;
    luaL_argcheck(L, *order <= SK_MOST_REFLECTIONS, MODEL, "too many reflections");
    return a ? reals(L, a, *order) : NULL;
}

/* Reads { rates, degree, reflections? }, and the record's field `window`, which may be absent. */
static sk_exponentials check_exponentials(lua_State *L) {
    const sk_array *rates = array_field(L, MODEL, "rates");
    double degree = number_field(L, MODEL, "degree");
    luaL_argexpected(L, rates && rates->is_complex && degree >= 0 && degree < 100, MODEL, "model");
    sk_exponentials e = {(size_t)degree, sk_array_count(rates), .rates = (const double complex *)rates->data};
    e.reflections = check_reflections(L, &e.order);
    if (lua_getfield(L, RECORD, "window") != LUA_TNIL) {
        int at = lua_gettop(L);
        e.window = (sk_window){number_field(L, at, "first"), number_field(L, at, "size"),
                               number_field(L, at, "length")};
        luaL_argcheck(L, e.degree <= SK_WINDOW_DEGREE, MODEL, "degree out of range");
    }
    return e;
}

/* core.record_project(record, model) -> coefficients, losses, normal, gradient, squares */
static int project(lua_State *L) {
    sk_record r = check_timed_record(L);
    sk_exponentials e = check_exponentials(L);
    size_t shape[] = {trajectories_of(&r), sk_exponentials_functions(&e), r.channels};
    sk_projection out = {.coefficients = (double complex *)sk_bind_new_array(L, 3, shape, true)->data};
    out.losses = sk_bind_new_vector(L, shape[1], false)->data;
    out.normal = sk_bind_new_matrix(L, 2 * e.count, 2 * e.count, false)->data;
    out.gradient = sk_bind_new_vector(L, 2 * e.count, false)->data;
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_exponentials_project(&arena, &r, &e, &out));
    lua_pushnumber(L, out.squares);
    return 5;
}

/* core.record_subtract(record, model with coefficients) -> the residual */
static int subtract(lua_State *L) {
    sk_record r = check_timed_record(L);
    sk_exponentials e = check_exponentials(L);
    const sk_array *c = array_field(L, MODEL, "coefficients");
    size_t count = trajectories_of(&r) * sk_exponentials_functions(&e) * r.channels;
    luaL_argexpected(L, c && c->is_complex && sk_array_count(c) == count, MODEL, "model with coefficients");
    const sk_array *out = new_like(L, &r);
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena,
                            sk_exponentials_subtract(&arena, &r, &e, (const double complex *)c->data, out));
    return 1;
}

/* core.record_colour(record, most) -> reflections, gain */
static int colour(lua_State *L) {
    size_t most = check_size(L, 2, 0, SK_MOST_REFLECTIONS);
    sk_record r = check_record(L);
    sk_colour found = {.order = 0};
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_colour_fit(&arena, &r, most, &found));
    memcpy(sk_bind_new_vector(L, found.order, false)->data, found.reflections, found.order * sizeof(double));
    lua_pushnumber(L, found.gain);
    return 2;
}

/* core.record_whiten(record, { reflections? }) -> the weighted innovations */
static int whiten(lua_State *L) {
    sk_record r = check_record(L);
    size_t order, width = sk_record_width(&r);
    const double *reflections = check_reflections(L, &order);
    double *out = new_like(L, &r)->data;
    memcpy(out, r.y->data, r.rows * width * sizeof *out);
    sk_whitener whitener;
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_status status = sk_whitener_open(&arena, reflections, order, width, &whitener);
    for (size_t i = 0; status == SK_OK && i < r.rows; i++)
        sk_whiten_row(&whitener, &r, i, out + i * width);
    sk_bind_close_and_check(L, &arena, status);
    return 1;
}

/* core.record_power(record, { growth, length, fine, size }) -> the power */
static int power(lua_State *L) {
    sk_record r = check_timed_record(L);
    double size = number_field(L, MODEL, "size");
    int exponent;
    luaL_argcheck(L, size >= 2 && size <= 1 << 30 && frexp(size, &exponent) == 0.5, MODEL,
                  "size out of range");
    sk_scan scan = {number_field(L, MODEL, "growth"), number_field(L, MODEL, "length"),
                    number_field(L, MODEL, "fine"), (size_t)size};
    luaL_argcheck(L, scan.fine >= 1 && scan.fine <= 64, MODEL, "fine out of range");
    const sk_array *out = sk_bind_new_vector(L, r.y->is_complex ? scan.size : scan.size / 2 + 1, false);
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_record_power(&arena, &r, &scan, out->data));
    return 1;
}

/* core.record_windows(record, span, only_count) -> the rows, from 0, at which a window starts; or their count
 */
static int windows(lua_State *L) {
    size_t span = check_size(L, 2, 1, INT32_MAX);
    bool only_count = lua_toboolean(L, 3);
    sk_record r = check_record(L);
    size_t count = sk_record_windows(&r, span, NULL);
    if (only_count)
        lua_pushinteger(L, (lua_Integer)count);
    else
        sk_record_windows(&r, span, sk_bind_new_vector(L, count, false)->data);
    return 1;
}

/* core.record_gram(record, span, edges) -> grams, sums, counts: of the windows that start from each edge up
 * to the next, one below another. The edges are rising rows, which count from 0. */
static int gram(lua_State *L) {
    const sk_array *given = sk_bind_test_array(L, 3);
    sk_record r = check_record(L);
    size_t span = check_size(L, 2, 1, r.rows), n = span * r.channels;
    luaL_argexpected(L, given && sk_array_count(given) > 1, 3, "edges");
    size_t batches = sk_array_count(given) - 1;
    const double *edges = reals(L, given, batches + 1);
    for (size_t b = 0; b < batches; b++)
        luaL_argcheck(L, edges[b] >= 0 && edges[b] <= edges[b + 1] && edges[b + 1] <= (double)r.rows, 3,
                      "out of range");
    sk_array products = *sk_bind_new_matrix(L, sk_product(batches, n), n, r.y->is_complex);
    sk_array sums = *sk_bind_new_matrix(L, batches, n, r.y->is_complex);
    double *counts = sk_bind_new_matrix(L, batches, 1, false)->data;
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_status status = SK_OK;
    for (size_t b = 0; b < batches && status == SK_OK; b++) {
        size_t count = 0;
        status = sk_record_gram(&arena, &r, span, (size_t)edges[b], (size_t)edges[b + 1], &products, &sums,
                                &count);
        counts[b] = (double)count;
        products.data += n * n * sk_array_width(r.y);
        sums.data += n * sk_array_width(r.y);
    }
    sk_bind_close_and_check(L, &arena, status);
    return 3;
}

/* core.record_errors(record, { sizes, parameters }) -> errors, variances; nothing for a model that is not
 * valid. The parameters are the rates, C, G and V of sk_modal, in one list. */
static int errors(lua_State *L) {
    enum { MOST_BLOCKS = 64 };
    sk_record r = check_record(L);
    const sk_array *given = array_field(L, MODEL, "sizes");
    size_t sizes[MOST_BLOCKS], p = r.channels;
    sk_modal m = {.blocks = given ? sk_array_count(given) : 0, .sizes = sizes};
    luaL_argexpected(L, m.blocks <= MOST_BLOCKS && !r.y->is_complex, MODEL, "small real model");
    for (size_t k = 0; k < m.blocks; k++)
        m.states += sizes[k] = reals(L, given, m.blocks)[k] == 2 ? 2 : 1;
    m.rates = reals(L, array_field(L, MODEL, "parameters"), m.states * (1 + 2 * p) + p * p);
    m.c = m.rates + m.states;
    m.g = m.c + m.states * p;
    m.v = m.g + m.states * p;
    double *misses = new_like(L, &r)->data, *variances = new_like(L, &r)->data;
    bool is_valid = false;
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_kalman_errors(&arena, &r, &m, misses, variances, &is_valid));
    return is_valid ? 2 : 0;
}

/* core.record_screen(record, screening) -> a table of the facts, each with an entry for each real column;
 * changes the record */
static int screen(lua_State *L) {
    static const char *const screenings[] = {"keep all", "keep clipped", "keep none", NULL};
    static const char *const names[SK_FACTS] = {"mean",   "spread",  "noise",   "quantum",
                                                "spikes", "missing", "clipped", "stuck"};
    sk_screening screening = (sk_screening)luaL_checkoption(L, 2, NULL, screenings);
    sk_record r = check_record(L);
    size_t width = sk_record_width(&r);
    double *facts = sk_bind_new_matrix(L, SK_FACTS, width, false)->data;
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_record_screen(&arena, &r, screening, facts));
    lua_createtable(L, 0, SK_FACTS);
    for (size_t k = 0; k < SK_FACTS; k++) {
        memcpy(sk_bind_new_vector(L, width, false)->data, facts + k * width, width * sizeof *facts);
        lua_setfield(L, -2, names[k]);
    }
    return 1;
}

/* core.record_standardise(record, means, factors, dither) -> each row's count of missing doubles; changes the
 * record */
static int standardise(lua_State *L) {
    const sk_array *means = sk_bind_test_array(L, 2), *factors = sk_bind_test_array(L, 3);
    double dither = luaL_checknumber(L, 4);
    sk_record r = check_record(L);
    size_t width = sk_record_width(&r);
    sk_record_standardise(&r, reals(L, means, width), reals(L, factors, width), dither,
                          sk_bind_new_vector(L, r.rows, false)->data);
    return 1;
}

/* core.record_fill(record); changes the record */
static int fill(lua_State *L) {
    sk_record r = check_record(L);
    sk_record_fill(&r);
    return 0;
}

/* core.record_resample(record) -> y, t */
static int resample(lua_State *L) {
    sk_record r = check_timed_record(L);
    luaL_argcheck(L, fmin(r.reach, r.span / (double)r.rows) <= 100, RECORD, "reach out of range");
    size_t count = sk_record_resample(&r, NULL, NULL);
    double *y = sk_bind_new_matrix(L, count, r.channels, r.y->is_complex)->data;
    sk_record_resample(&r, y, sk_bind_new_vector(L, count, false)->data);
    return 2;
}

/* core.inverse_root(a, ridge) -> W and the logarithm, as sk_inverse_root; nothing unless a is positive */
static int inverse_root(lua_State *L) {
    const sk_array *a = sk_bind_check_finite_matrix(L, 1);
    size_t n = a->shape[0];
    double ridge = luaL_checknumber(L, 2), logarithm;
    luaL_argexpected(L, n > 0 && n < 1 << 15 && a->shape[1] == n, 1, "square matrix");
    const sk_array *out = sk_bind_new_matrix(L, n, n, a->is_complex);
    memcpy(out->data, a->data, n * n * sk_array_width(a) * sizeof(double));
    if (!sk_inverse_root(out, ridge, &logarithm))
        return 0;
    lua_pushnumber(L, logarithm);
    return 2;
}

/* core.nearest_rows(points, times, stride, apart) -> rows, from 0 */
static int nearest_rows(lua_State *L) {
    const sk_array *points = sk_bind_check_matrix(L, 1);
    luaL_argexpected(L, !points->is_complex, 1, "real matrix");
    const double *times = reals(L, sk_bind_test_array(L, 2), points->shape[0]);
    size_t stride = check_size(L, 3, 1, INT32_MAX);
    // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): check_size raises below 1
    size_t count = (points->shape[0] + stride - 1) / stride;
    double apart = luaL_checknumber(L, 4);
    const sk_array *out = sk_bind_new_vector(L, count, false);
    sk_bind_check(L, sk_nearest_rows(sk_bind_context(L), points, times, stride, apart, out->data));
    return 1;
}

static const sk_array *check_reals(lua_State *L) {
    const sk_array *a = sk_bind_test_array(L, 1);
    luaL_argexpected(L, a && !a->is_complex, 1, "real array");
    return a;
}

/* core.quantile(a, share) -> the entry with that share of the others below it */
static int quantile(lua_State *L) {
    const sk_array *a = check_reals(L);
    size_t count = sk_array_count(a);
    double share = luaL_checknumber(L, 2);
    luaL_argcheck(L, count > 0 && share >= 0 && share <= 1 && sk_array_find_nonfinite(a) == count, 1,
                  "no such entry");
    double *copy = memcpy(sk_bind_new_vector(L, count, false)->data, a->data, count * sizeof(double));
    lua_pushnumber(L, gsl_stats_select(copy, 1, count, (size_t)(share * (double)(count - 1) + 0.5)));
    return 1;
}

/* core.background(power, block) -> the running median, as sk_power_background */
static int background(lua_State *L) {
    const sk_array *a = check_reals(L);
    size_t count = sk_array_count(a), block = check_size(L, 2, 1, INT32_MAX);
    luaL_argcheck(L, sk_array_find_nonfinite(a) == count, 1, "not finite");
    const sk_array *out = sk_bind_new_vector(L, count, false);
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_power_background(&arena, a->data, count, block, out->data));
    return 1;
}

/* core.fourier(a, size) -> the transform of each column, as sk_fourier */
static int fourier(lua_State *L) {
    const sk_array *a = sk_bind_check_matrix(L, 1);
    size_t size = check_size(L, 2, a->shape[0], (size_t)1 << 40);
    luaL_argcheck(L, size > 0 && (size & (size - 1)) == 0, 2, "no power of two");
    const sk_array *out = sk_bind_new_matrix(L, a->is_complex ? size : size / 2 + 1, a->shape[1], true);
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_bind_close_and_check(L, &arena, sk_fourier(&arena, a, size, out));
    return 1;
}

/* core.places(a) -> the places, from 0, of the entries that are not 0 */
static int places(lua_State *L) {
    const sk_array *a = check_reals(L);
    size_t length = sk_array_count(a), count = 0;
    for (size_t i = 0; i < length; i++)
        count += a->data[i] != 0;
    double *out = sk_bind_new_vector(L, count, false)->data;
    for (size_t i = 0; i < length; i++)
        if (a->data[i] != 0)
            *out++ = (double)i;
    return 1;
}

/* core.running_sums(a) -> for each row of a matrix, the sum of the rows up to it */
static int running_sums(lua_State *L) {
    const sk_array *a = sk_bind_check_matrix(L, 1);
    size_t width = a->shape[1] * sk_array_width(a);
    double *out = sk_bind_new_matrix(L, a->shape[0], a->shape[1], a->is_complex)->data;
    for (size_t i = 0; i < a->shape[0] * width; i++)
        out[i] = a->data[i] + (i < width ? 0 : out[i - width]);
    return 1;
}

/* core.place_of_largest(a) -> the first place, from 1, of the largest entry */
static int place_of_largest(lua_State *L) {
    const sk_array *a = check_reals(L);
    luaL_argcheck(L, sk_array_count(a) > 0, 1, "empty");
    lua_pushinteger(L, 1 + (lua_Integer)gsl_stats_max_index(a->data, 1, sk_array_count(a)));
    return 1;
}

void sk_bind_open_records(lua_State *L) {
    static const luaL_Reg functions[] = {{"record_project", project},
                                         {"record_subtract", subtract},
                                         {"record_colour", colour},
                                         {"record_whiten", whiten},
                                         {"record_power", power},
                                         {"record_windows", windows},
                                         {"record_gram", gram},
                                         {"record_errors", errors},
                                         {"record_screen", screen},
                                         {"record_standardise", standardise},
                                         {"record_fill", fill},
                                         {"record_resample", resample},
                                         {"inverse_root", inverse_root},
                                         {"nearest_rows", nearest_rows},
                                         {"quantile", quantile},
                                         {"background", background},
                                         {"fourier", fourier},
                                         {"places", places},
                                         {"running_sums", running_sums},
                                         {"place_of_largest", place_of_largest},
                                         {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
}
