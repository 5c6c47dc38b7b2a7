/* What passages to a set need: the logic of its graph, stencils at its edge, and sums over sparse entries. */
#include <math.h>

#include "bind/matrix.h"
#include "bind/traced.h"
#include "grid/cut.h"

static void push_node(lua_State *L, int node) {
    sk_bind_push_traced(L, 1, (sk_traced){SK_TRACED_REAL, {node, SK_ZERO}});
}

/* core.logic_of(graph, value) -> the number of its node; then "select" and three operands, or "less" and
 * two, or nothing */
static int logic_of(lua_State *L) {
    int number = sk_bind_check_node(L, 1, 2);
    sk_node node = sk_bind_check_graph(L, 1)->nodes[number];
    lua_pushinteger(L, number);
    int operands = node.kind == SK_SELECT ? 3 : node.kind == SK_LT || node.kind == SK_LE ? 2 : 0;
    if (operands == 0)
        return 1;
    lua_pushstring(L, operands == 3 ? "select" : "less");
    for (int k = 0; k < operands; k++)
        push_node(L, node.operands[k]);
    return 2 + operands;
}

static const sk_array *check_reals(lua_State *L, int index) {
    const sk_array *a = sk_bind_test_array(L, index);
    if (!a || a->is_complex)
        sk_bind_error(L, "expected an array of real numbers, got %s", sk_bind_describe(L, index));
    return a;
}

/* Raises unless each of `count` numbers, `pitch` apart, is from `least` on and below `end`. */
static void check_indices(lua_State *L, const double *at, size_t count, size_t pitch, double least,
                          size_t end) {
    for (size_t k = 0; k < count; k++)
        if (!(at[k * pitch] >= least && at[k * pitch] < (double)end))
            sk_bind_error(L, "an index is out of range");
}

/* Rows of i, j and a weight, between so many nodes. */
static const sk_array *check_entries(lua_State *L, int index, size_t size) {
    const sk_array *entries = check_reals(L, index);
    luaL_argexpected(L, entries->axes == 2 && entries->shape[1] == 3, index, "entries");
    for (size_t k = 0; k < 2 && entries->shape[0] > 0; k++)
        check_indices(L, entries->data + k, entries->shape[0], 3, 0, size);
    return entries;
}

/* core.scatter(indices, values, size) -> `size` rows: each is the sum of the rows of `values` that have its
 * index, which counts from 0 */
static int scatter(lua_State *L) {
    const sk_array *indices = check_reals(L, 1), *values = check_reals(L, 2);
    lua_Integer size = luaL_checkinteger(L, 3);
    size_t count = sk_array_count(indices), width = values->axes == 2 ? values->shape[1] : 1;
    luaL_argcheck(L, size >= 0 && values->axes <= 2 && values->shape[0] == count, 2, "shapes do not match");
    check_indices(L, indices->data, count, 1, 0, (size_t)size);
    double *sums = sk_bind_new_array(L, values->axes, (size_t[]){(size_t)size, width}, false)->data;
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < width; k++)
            sums[(size_t)indices->data[i] * width + k] += values->data[i * width + k];
    return 1;
}

/* core.leads_to(entries, marks) -> 1 for each node from which entries lead to one that is not 0 in `marks` */
static int leads_to(lua_State *L) {
    const sk_array *marks = check_reals(L, 2);
    size_t size = sk_array_count(marks), height = 0;
    const sk_array *entries = check_entries(L, 1, size);
    size_t count = entries->shape[0];
    /* For each node, a linked list of the entries that lead to it, which counts from 1. */
    size_t *first = lua_newuserdatauv(L, (2 * size + count) * sizeof *first, 0);
    size_t *stack = first + size, *next = stack + size;
    double *found = sk_bind_new_vector(L, size, false)->data;
    for (size_t node = 0; node < size; node++) {
        first[node] = 0;
        if (marks->data[node] != 0)
            found[stack[height++] = node] = 1;
    }
    for (size_t k = 0; k < count; k++) {
        size_t to = (size_t)entries->data[3 * k + 1];
        next[k] = first[to];
        first[to] = k + 1;
    }
    while (height > 0)
        for (size_t k = first[stack[--height]]; k > 0; k = next[k - 1]) {
            size_t from = (size_t)entries->data[3 * (k - 1)];
            if (found[from] == 0)
                found[stack[height++] = from] = 1;
        }
    return 1;
}

/* The array in a field of the first argument, which keeps it alive. */
static const sk_array *field(lua_State *L, const char *name) {
    lua_getfield(L, 1, name);
    const sk_array *a = check_reals(L, -1);
    lua_pop(L, 1);
    return a;
}

static const double *sized_field(lua_State *L, const char *name, size_t count) {
    const sk_array *a = field(L, name);
    luaL_argcheck(L, sk_array_count(a) == count, 1, name);
    return a->data;
}

static sk_cut_lattice read_cut_lattice(lua_State *L, lua_Integer reach) {
    luaL_checktype(L, 1, LUA_TTABLE);
    size_t size = sk_array_count(field(L, "free")), dim = sk_array_count(field(L, "wraps")) / 2;
    luaL_argcheck(L, dim >= 1 && dim <= SK_CUT_AXES && reach >= 2 && reach <= SK_CUT_REACH, 1, "reach");
    sk_cut_lattice l = {.size = size,
                        .cut_count = sk_array_count(field(L, "facts")) / 2,
                        .dim = (int)dim,
                        .reach = (int)reach,
                        .points = sized_field(L, "points", size * dim),
                        .places = sized_field(L, "places", size * dim),
                        .wraps = field(L, "wraps")->data,
                        .free = field(L, "free")->data,
                        .neighbours = sized_field(L, "neighbours", 2 * size * dim),
                        .cuts = sized_field(L, "cuts", 2 * size * dim),
                        .facts = field(L, "facts")->data};
    check_indices(L, l.neighbours, 2 * size * dim, 1, -1, size);
    check_indices(L, l.cuts, 2 * size * dim, 1, -1, l.cut_count);
    check_indices(L, l.places, size * dim, 1, 0, (size_t)1 << 30);
    return l;
}

/* core.cut_stencils(a table with the arrays of sk_cut_lattice, reach, entries) -> see sk_cut_stencils */
static int cut_stencils(lua_State *L) {
    sk_cut_lattice lattice = read_cut_lattice(L, luaL_checkinteger(L, 2));
    const sk_array *entries = check_entries(L, 3, lattice.size);
    sk_cut_rows rows = {NULL, 0};
    for (int pass = 0; pass < 2; pass++) {
        if (pass == 1)
            rows.entries = sk_bind_new_matrix(L, rows.count, 3, false)->data;
        sk_arena arena = sk_arena_open(sk_bind_context(L));
        sk_bind_close_and_check(L, &arena,
                                sk_cut_stencils(&arena, &lattice, entries->data, entries->shape[0], &rows));
    }
    return 1;
}

void sk_bind_open_sets(lua_State *L) {
    static const luaL_Reg functions[] = {{"logic_of", logic_of},
                                         {"scatter", scatter},
                                         {"leads_to", leads_to},
                                         {"cut_stencils", cut_stencils},
                                         {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
}
