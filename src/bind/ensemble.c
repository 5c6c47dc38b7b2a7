/* Runs ensembles. The table that describes one has the fields of sk_ensemble and sk_program, where a tape is
 * { graph, values, slots } (no slots for `observe`; an event also has `interval` or `times`). */
#include "bind/ensemble.h"

#include "bind/traced.h"

enum { JOB = 1, MOST_EVENTS = 4096 };

/* A tape before it is compiled. What it points to is on the Lua stack. */
typedef struct sk_recipe {
    const sk_graph *graph;
    const int *values;
    uint32_t *slots;
    size_t count;
    double interval;
    sk_times times;
} recipe;

enum { OBSERVE, START, STEP, DIAGNOSIS, REACT, HISTORY, FIRST_EVENT };

static size_t size_field(lua_State *L, const char *name, size_t otherwise) {
    lua_getfield(L, JOB, name);
    lua_Integer value = luaL_optinteger(L, -1, (lua_Integer)otherwise);
    luaL_argcheck(L, value >= 0, JOB, name);
    lua_pop(L, 1);
    return (size_t)value;
}

static double number_field(lua_State *L, int table, const char *name) {
    lua_getfield(L, table, name);
    double value = luaL_optnumber(L, -1, 0);
    lua_pop(L, 1);
    return value;
}

static bool flag_field(lua_State *L, const char *name) {
    lua_getfield(L, JOB, name);
    bool value = lua_toboolean(L, -1);
    lua_pop(L, 1);
    return value;
}

static int option_field(lua_State *L, const char *name, const char *const *options) {
    lua_getfield(L, JOB, name);
    int value = luaL_checkoption(L, -1, options[0], options);
    lua_pop(L, 1);
    return value;
}

/* The table keeps the array alive. */
static sk_times times_field(lua_State *L, int table, const char *name) {
    sk_times times = {0};
    if (lua_getfield(L, table, name) != LUA_TNIL) {
        const sk_array *a = luaL_checkudata(L, -1, SK_ARRAY_TYPE);
        luaL_argcheck(L, !a->is_complex, JOB, name);
        times = (sk_times){a->data, sk_array_count(a)};
    }
    lua_pop(L, 1);
    return times;
}

/* Reads the table on top of the stack, if it is one. */
static recipe read_recipe(lua_State *L, size_t inputs) {
    int table = lua_gettop(L);
    luaL_checkstack(L, LUA_MINSTACK, NULL);
    if (!lua_istable(L, table))
        return (recipe){0};
    recipe r = {.interval = number_field(L, table, "interval"), .times = times_field(L, table, "times")};
    lua_getfield(L, table, "graph");
    r.graph = sk_bind_check_graph(L, -1);
    lua_getfield(L, table, "values");
    r.values = sk_bind_check_nodes(L, -2, -1, &r.count);
    if (lua_getfield(L, table, "slots") != LUA_TTABLE)
        return r;
    r.slots = lua_newuserdatauv(L, r.count * sizeof *r.slots, 0);
    for (size_t k = 0; k < r.count; k++) {
        lua_rawgeti(L, -2, (lua_Integer)k + 1);
        lua_Integer slot = luaL_checkinteger(L, -1);
        luaL_argcheck(L, slot >= 1 && (size_t)slot <= inputs, JOB, "slots");
        r.slots[k] = (uint32_t)slot - 1;
        lua_pop(L, 1);
    }
    return r;
}

/* A list of strings, or NULL. It stays on the stack. */
static const char *const *texts_field(lua_State *L, const char *name, size_t *count) {
    if (lua_getfield(L, JOB, name) != LUA_TTABLE)
        return NULL;
    int list = lua_gettop(L);
    *count = lua_rawlen(L, list);
    const char **texts = (const char **)lua_newuserdatauv(L, *count * sizeof *texts, 0);
    for (size_t k = 0; k < *count; k++) {
        luaL_argcheck(L, lua_rawgeti(L, list, (lua_Integer)k + 1) == LUA_TSTRING, JOB, name);
        texts[k] = lua_tostring(L, -1);
        lua_pop(L, 1);
    }
    return texts;
}

/* A field of the table on top of the stack, which counts from 1 to `most`; as a count from 0. */
static size_t place_field(lua_State *L, const char *name, size_t most) {
    double value = number_field(L, -1, name);
    luaL_argcheck(L, value >= 1 && value <= (double)most, JOB, name);
    return (size_t)value - 1;
}

/* Pushes room for the entries of a list, and then the list. */
static void *push_list(lua_State *L, int table, const char *name, size_t size, size_t *count) {
    luaL_argcheck(L, lua_getfield(L, table, name) == LUA_TTABLE, JOB, name);
    *count = lua_rawlen(L, -1);
    void *room = lua_newuserdatauv(L, sk_product(*count, size), 0);
    lua_insert(L, -2);
    return room;
}

/* Reads { places, nodes, has_middles, columns, taps } on top of the stack. */
static sk_track read_track(lua_State *L, sk_program *p) {
    int table = lua_gettop(L);
    sk_track track = {.places = place_field(L, "places", p->state) + 1,
                      .nodes = place_field(L, "nodes", SK_MOST_NODES) + 1};
    luaL_argcheck(L, track.places >= 2, JOB, "places");
    track.has_middles = lua_getfield(L, table, "has_middles") == LUA_TBOOLEAN && lua_toboolean(L, -1);
    sk_column *columns = push_list(L, table, "columns", sizeof *columns, &track.column_count);
    for (size_t k = 0; k < track.column_count; k++) {
        lua_rawgeti(L, -1, (lua_Integer)k + 1);
        columns[k] = (sk_column){place_field(L, "slot", p->state), place_field(L, "middle_slot", p->state),
                                 number_field(L, -1, "period")};
        lua_pop(L, 1);
    }
    sk_tap *taps = push_list(L, table, "taps", sizeof *taps, &track.tap_count);
    for (size_t k = 0; k < track.tap_count; k++) {
        lua_rawgeti(L, -1, (lua_Integer)k + 1);
        taps[k] = (sk_tap){number_field(L, -1, "delay"), place_field(L, "column", track.column_count),
                           place_field(L, "slot", p->state + 1 - track.places)};
        p->longest_delay = taps[k].delay > p->longest_delay ? taps[k].delay : p->longest_delay;
        lua_pop(L, 1);
    }
    track.columns = columns;
    track.taps = taps;
    return track;
}

static void read_tracks(lua_State *L, sk_program *p) {
    p->track_count = lua_getfield(L, JOB, "tracks") == LUA_TTABLE ? lua_rawlen(L, -1) : 0;
    luaL_argcheck(L, p->track_count <= SK_MOST_TRACKS, JOB, "tracks");
    int list = lua_gettop(L);
    for (size_t v = 0; v < p->track_count; v++) {
        luaL_checkstack(L, LUA_MINSTACK, NULL);
        lua_rawgeti(L, list, (lua_Integer)v + 1);
        p->tracks[v] = read_track(L, p);
    }
}

static void read_program(lua_State *L, sk_bind_job *j) {
    static const char *const names[] = {"observe", "start", "step", "diagnosis", "react", "history"};
    sk_program *p = &j->e.program;
    p->state = size_field(L, "state", p->dim);
    p->timed = flag_field(L, "timed");
    p->repeats = flag_field(L, "repeats");
    p->paces_itself = flag_field(L, "paces_itself");
    p->patience = size_field(L, "patience", 0);
    p->least_pace = number_field(L, JOB, "least_pace");
    j->e.alive = flag_field(L, "hides_absorbed") ? size_field(L, "alive", 0) : 0;
    luaL_argcheck(L, j->e.alive <= p->state, JOB, "alive");
    p->stops = times_field(L, JOB, "stops");
    p->breaks = times_field(L, JOB, "breaks");
    p->cuts = size_field(L, "cuts", 1);
    p->due = size_field(L, "due", 1) - 1;
    luaL_argcheck(L, p->cuts > 0 && (p->due == 0 || p->due < p->state), JOB, "cuts or due");
    p->faults = texts_field(L, "faults", &p->fault_count);
    read_tracks(L, p);
    luaL_checkstack(L, LUA_MINSTACK, NULL);
    p->names = texts_field(L, "names", &p->name_count);
    p->event_count = lua_getfield(L, JOB, "events") == LUA_TTABLE ? lua_rawlen(L, -1) : 0;
    int events = lua_gettop(L);
    luaL_argcheck(L, p->state >= p->dim && p->state <= SK_MAX_NODES && p->event_count <= MOST_EVENTS, JOB,
                  "too large");
    j->recipes = lua_newuserdatauv(L, (FIRST_EVENT + p->event_count) * sizeof(recipe), 0);
    for (size_t k = 0; k < FIRST_EVENT + p->event_count; k++) {
        if (k < FIRST_EVENT)
            lua_getfield(L, JOB, names[k]);
        else
            lua_rawgeti(L, events, (lua_Integer)(k - FIRST_EVENT) + 1);
        j->recipes[k] = read_recipe(L, p->state + SK_CONTROLS);
    }
}

sk_bind_job sk_bind_read_job(lua_State *L) {
    static const char *const policies[] = {"error", "drop", "keep", NULL};
    luaL_checktype(L, JOB, LUA_TTABLE);
    lua_getfield(L, JOB, "points");
    const sk_array *points = luaL_checkudata(L, -1, SK_ARRAY_TYPE);
    luaL_argcheck(L, points->axes == 2 && !points->is_complex && points->shape[0] > 0, JOB, "points");
    sk_bind_job j = {.is_complex = flag_field(L, "is_complex")};
    j.e = (sk_ensemble){.program = {.dim = points->shape[1]},
                        .points = points->data,
                        .point_count = points->shape[0],
                        .paths = size_field(L, "paths", 1),
                        .first_path = size_field(L, "first_path", 0),
                        .seed = size_field(L, "seed", 0),
                        .purpose = (sk_purpose)option_field(L, "purpose", sk_purpose_names),
                        .antithetic = flag_field(L, "antithetic"),
                        .local = flag_field(L, "is_local"),
                        .divergence = (sk_divergence)option_field(L, "on_divergence", policies),
                        .t0 = number_field(L, JOB, "t0"),
                        .dt = number_field(L, JOB, "dt"),
                        .steps = size_field(L, "steps", 0),
                        .substeps = size_field(L, "substeps", 1),
                        .first_sample = size_field(L, "first_sample", 0)};
    read_program(L, &j);
    j.outputs = j.recipes[OBSERVE].count;
    luaL_argcheck(L,
                  j.e.paths > 0 && j.e.first_sample <= j.e.steps && j.outputs > 0 &&
                      (j.e.steps == 0 || j.recipes[STEP].graph) && (!j.is_complex || j.outputs % 2 == 0),
                  JOB, "nothing to compute");
    return j;
}

sk_status sk_bind_compile_job(sk_arena *arena, sk_bind_job *j) {
    sk_program *p = &j->e.program;
    sk_event *events = sk_arena_take(arena, p->event_count, sizeof *events);
    SK_TRY(arena->status);
    p->events = events;
    sk_tape *tapes[] = {&p->observe, &p->start, &p->step, &p->diagnosis, &p->react, &p->history};
    for (size_t k = 0; k < FIRST_EVENT + p->event_count; k++) {
        const recipe *r = &j->recipes[k];
        sk_tape *tape = k < FIRST_EVENT ? tapes[k] : &events[k - FIRST_EVENT].tape;
        if (k >= FIRST_EVENT)
            events[k - FIRST_EVENT] = (sk_event){.interval = r->interval, .times = r->times};
        if (r->graph)
            SK_TRY(sk_tape_compile(arena, r->graph, r->values, r->slots, r->count, p->state + SK_CONTROLS,
                                   tape));
    }
    p->step.slots = p->step.slots > p->diagnosis.slots ? p->step.slots : p->diagnosis.slots;
    return SK_OK;
}

/* Pushes an array of `outer` x `inner` x samples x outputs; without `inner` when that is 0. */
static double *push_result(lua_State *L, const sk_bind_job *j, size_t outer, size_t inner) {
    size_t shape[] = {outer, inner ? inner : outer, sk_ensemble_samples(&j->e),
                      j->outputs / (j->is_complex ? 2 : 1)};
    return sk_bind_new_array(L, inner ? 4 : 3, shape + !inner, j->is_complex)->data;
}

int sk_bind_finish_job(lua_State *L, sk_arena *arena, sk_status status, int results) {
    sk_arena_close(arena);
    if (status != SK_NUMERIC && status != SK_UNDEFINED) {
        sk_bind_check(L, status);
        return results;
    }
    lua_pushnil(L);
    lua_pushstring(L, arena->cx->message);
    lua_pushstring(L, status == SK_NUMERIC ? "diverged" : "observable");
    return 3;
}

/* core.record(job) -> values (points x paths x samples x outputs), kept (points x paths) */
static int record(lua_State *L) {
    sk_bind_job j = sk_bind_read_job(L);
    double *values = push_result(L, &j, j.e.point_count, j.e.paths);
    double *kept = sk_bind_new_matrix(L, j.e.point_count, j.e.paths, false)->data;
    sk_bind_allow_callbacks(L);
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_status status = sk_bind_compile_job(&arena, &j);
    return sk_bind_finish_job(L, &arena,
                              status == SK_OK ? sk_ensemble_record(arena.cx, &j.e, values, kept) : status, 2);
}

/* core.average(job) -> mean, batch means, counts, and the variance if job.variance; see sk_means */
static int average(lua_State *L) {
    sk_bind_job j = sk_bind_read_job(L);
    sk_means out = {.batches = size_field(L, "batches", 1)};
    luaL_argcheck(L, out.batches > 0 && SK_BATCHES % out.batches == 0, JOB, "batches");
    bool with_variance = flag_field(L, "variance");
    out.mean = push_result(L, &j, j.e.point_count, 0);
    out.batch_means = push_result(L, &j, out.batches, j.e.point_count);
    out.counts = sk_bind_new_matrix(L, j.e.point_count, out.batches, false)->data;
    out.variance = with_variance ? push_result(L, &j, j.e.point_count, 0) : NULL;
    sk_bind_allow_callbacks(L);
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_status status = sk_bind_compile_job(&arena, &j);
    return sk_bind_finish_job(L, &arena, status == SK_OK ? sk_ensemble_average(arena.cx, &j.e, &out) : status,
                              3 + with_variance);
}

/* core.isa() -> the name of the instruction set in use, and a list of those that this processor runs */
static int isa(lua_State *L) {
    const sk_isa *chosen;
    sk_bind_check(L, sk_isa_choose(sk_bind_context(L), &chosen));
    lua_pushstring(L, chosen->name);
    lua_newtable(L);
    for (size_t i = 0; sk_isa_available(i); i++) {
        lua_pushstring(L, sk_isa_available(i)->name);
        lua_rawseti(L, -2, (lua_Integer)i + 1);
    }
    return 2;
}

void sk_bind_open_ensemble(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"record", record}, {"average", average}, {"isa", isa}, {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
    sk_bind_open_reach(L);
}
