/* The multifrontal method (Duff and Reid, 1984). A run of unknowns that share their neighbours is eliminated
 * in one dense front. Its Schur complement waits on a stack until the front of the next unknown in it takes
 * it up. Rows and columns are named by their places in the order that was planned; a delayed pivot departs
 * from that.
 *
 * It is not a library's, because those cannot be interrupted, and their solves are several times slower. */
#include "grid/factors.h"

#include <math.h>
#include <string.h>

#include "grid/front.h"

enum {
    FREE_ZEROS = 24, /* to take in one more unknown, a front may hold so many zeros, */
    ZEROS_SHARE = 8, /* and one more for so many entries */
};

/* P R A Q = L U, where R scales the rows. */
struct sk_factors {
    int size, *row_order, *column_order;
    double *row_scales;
    sk_panels triangles[2]; /* L, and the transpose of U */
};

/* A Schur complement. The names of its rows, then those of its columns, and its entries by columns are on two
 * other stacks. The first rows and columns are pivots that were delayed. */
typedef struct {
    int size, delayed;
    int parent; /* the first of its other unknowns */
    size_t names, entries;
} complement;

typedef struct {
    const sk_triplets *a;
    sk_factors *factors;
    int *places;
    int *starts, *sorted; /* the entries of the matrix, by the first of their two unknowns */
    sk_stack waiting, names, entries;
    /* The front in the making: its unknowns from `first` on, and the complements from `child` up. */
    int first, *members, member_count;
    size_t child;
    int *joined;                     /* for each unknown, 1 + the `first` of the last front that it was in */
    int *row_places, *column_places; /* of each name in the front */
    int *targets;                    /* of the rows of a complement in the front */
    sk_front front;
    sk_stack dense; /* holds its entries */
} elimination;

static int owner_of(const elimination *e, int k) {
    int row = e->places[e->a->rows[k]], column = e->places[e->a->columns[k]];
    return row < column ? row : column;
}

static void sort_entries(const elimination *e) {
    for (int k = 0; k < e->a->count; k++)
        e->starts[owner_of(e, k)]++;
    for (int j = 0; j < e->a->size; j++)
        e->starts[j + 1] += e->starts[j];
    for (int k = e->a->count; k-- > 0;)
        e->sorted[--e->starts[owner_of(e, k)]] = k;
}

/* Each row gets a sum of moduli of 1, so that pivots can be compared. */
static sk_status scale_rows(const sk_triplets *a, double *scales) {
    for (int k = 0; k < a->count; k++)
        scales[a->rows[k]] += fabs(a->values[k]);
    for (int i = 0; i < a->size; i++) {
        scales[i] = 1 / scales[i];
        if (!(scales[i] > 0 && isfinite(scales[i])))
            return SK_NUMERIC;
    }
    return SK_OK;
}

static void join(elimination *e, int unknown) {
    if (e->joined[unknown] != e->first + 1)
        e->members[e->member_count++] = unknown;
    e->joined[unknown] = e->first + 1;
}

/* Adds to the front what eliminating one unknown touches. */
static void join_neighbours(elimination *e, int unknown) {
    const complement *waiting = e->waiting.data;
    join(e, unknown);
    for (int k = e->starts[unknown]; k < e->starts[unknown + 1]; k++) {
        join(e, e->places[e->a->rows[e->sorted[k]]]);
        join(e, e->places[e->a->columns[e->sorted[k]]]);
    }
    for (; e->child > 0 && waiting[e->child - 1].parent == unknown; e->child--) {
        const complement *c = &waiting[e->child - 1];
        for (int i = c->delayed; i < c->size; i++)
            join(e, ((const int *)e->names.data)[c->names + (size_t)i]);
    }
}

/* Chooses the members and the children of the next front. Returns the end of its run of unknowns. */
static int plan_front(elimination *e) {
    double zeros = 0;
    e->member_count = 0;
    e->child = e->waiting.count;
    join_neighbours(e, e->first);
    int end = e->first + 1;
    for (; end < e->a->size && e->joined[end] == e->first + 1; end++) {
        int before = e->member_count;
        size_t child = e->child;
        join_neighbours(e, end);
        double width = end - e->first;
        zeros += width * (e->member_count - before);
        if (zeros > FREE_ZEROS + width * (e->member_count - width / 2) / ZEROS_SHARE) {
            e->member_count = before;
            e->child = child;
            break;
        }
    }
    return end;
}

static void add_names(elimination *e, int row, int column) {
    sk_front *f = &e->front;
    e->row_places[row] = e->column_places[column] = f->size;
    f->rows[f->size] = row;
    f->columns[f->size++] = column;
}

/* The front's own unknowns come first, then the pivots that its children delayed, and then the rest. */
static void name_front(elimination *e, int end) {
    const complement *waiting = e->waiting.data;
    e->front.size = e->front.done = 0;
    for (int j = e->first; j < end; j++)
        add_names(e, j, j);
    for (size_t k = e->child; k < e->waiting.count; k++) {
        const int *names = (const int *)e->names.data + waiting[k].names;
        for (int i = 0; i < waiting[k].delayed; i++)
            add_names(e, names[i], names[waiting[k].size + i]);
    }
    e->front.summed = e->front.size;
    for (int k = 0; k < e->member_count; k++)
        if (e->members[k] >= end)
            add_names(e, e->members[k], e->members[k]);
}

/* Adds the topmost complement to the front, and takes it off the stacks. */
static void take_up(elimination *e) {
    const complement *c = (const complement *)e->waiting.data + --e->waiting.count;
    const int *names = (const int *)e->names.data + c->names;
    const double *next = (const double *)e->entries.data + c->entries;
    for (int i = 0; i < c->size; i++)
        e->targets[i] = e->row_places[names[i]];
    for (int j = 0; j < c->size; j++) {
        double *column =
            e->front.entries + (size_t)e->column_places[names[c->size + j]] * (size_t)e->front.size;
        for (int i = 0; i < c->size; i++)
            column[e->targets[i]] += *next++;
    }
    e->names.count = c->names;
    e->entries.count = c->entries;
}

static sk_status assemble_front(elimination *e, int end) {
    const sk_triplets *a = e->a;
    size_t size = (size_t)e->front.size;
    e->dense.count = 0;
    double *entries = e->front.entries = sk_stack_push(&e->dense, size * (size + 1), sizeof *entries);
    if (!entries)
        return SK_NO_MEMORY;
    memset(entries, 0, e->dense.count * sizeof *entries);
    for (const int *k = e->sorted + e->starts[e->first]; k < e->sorted + e->starts[end]; k++) {
        int row = e->row_places[e->places[a->rows[*k]]], column = e->column_places[e->places[a->columns[*k]]];
        entries[(size_t)column * size + (size_t)row] += a->values[*k] * e->factors->row_scales[a->rows[*k]];
    }
    while (e->waiting.count > e->child)
        take_up(e);
    return SK_OK;
}

/* Puts what is left of the front on the stacks. A pivot that is delayed at a root shows a singular matrix. */
static sk_status hand_on(elimination *e) {
    const sk_front *f = &e->front;
    if (f->summed == f->size)
        return f->done == f->size ? SK_OK : SK_NUMERIC;
    complement c = {f->size - f->done, f->summed - f->done, e->a->size, e->names.count, e->entries.count};
    for (int i = f->summed; i < f->size; i++)
        c.parent = f->rows[i] < c.parent ? f->rows[i] : c.parent;
    size_t size = (size_t)c.size, done = (size_t)f->done;
    complement *top = sk_stack_push(&e->waiting, 1, sizeof *top);
    int *names = sk_stack_push(&e->names, 2 * size, sizeof *names);
    double *entries = sk_stack_push(&e->entries, size * size, sizeof *entries);
    if (!(top && names && entries))
        return SK_NO_MEMORY;
    *top = c;
    memcpy(names, f->rows + done, size * sizeof *names);
    memcpy(names + size, f->columns + done, size * sizeof *names);
    for (size_t j = 0; j < size; j++)
        memcpy(entries + j * size, f->entries + (done + j) * (size_t)f->size + done, size * sizeof *entries);
    return SK_OK;
}

/* Turns the names of the pivots, in the order in which they were taken, into the matrix's own indices. */
static void finish(const elimination *e, int *order, sk_panels *triangle) {
    int *pivot_of = e->row_places;
    for (int k = 0; k < e->a->size; k++)
        pivot_of[order[k]] = k;
    sk_panels_finish(triangle, pivot_of);
    for (int i = 0; i < e->a->size; i++)
        order[pivot_of[e->places[i]]] = i;
}

static sk_status eliminate(const sk_context *cx, elimination *e) {
    sk_factors *f = e->factors;
    double fill;
    SK_TRY(scale_rows(e->a, f->row_scales));
    SK_TRY(sk_order_unknowns(cx, e->a, e->places, &fill));
    fill += fill / ZEROS_SHARE + f->size;
    if (!sk_panels_reserve(&f->triangles[0], fill) || !sk_panels_reserve(&f->triangles[1], fill))
        return SK_NO_MEMORY;
    sort_entries(e);
    while (e->first < f->size) {
        int end = plan_front(e), taken = f->triangles[0].columns;
        name_front(e, end);
        SK_TRY(assemble_front(e, end));
        SK_TRY(sk_front_eliminate(cx, &e->front, &f->triangles[0], &f->triangles[1]));
        memcpy(f->row_order + taken, e->front.rows, (size_t)e->front.done * sizeof(int));
        memcpy(f->column_order + taken, e->front.columns, (size_t)e->front.done * sizeof(int));
        SK_TRY(hand_on(e));
        e->first = end;
    }
    finish(e, f->row_order, &f->triangles[0]);
    finish(e, f->column_order, &f->triangles[1]);
    return SK_OK;
}

static sk_status factor(const sk_context *cx, const sk_triplets *a, sk_factors *f) {
    elimination e = {.a = a, .factors = f};
    int **lists[] = {&e.places,        &e.starts,  &e.members,    &e.joined,       &e.row_places,
                     &e.column_places, &e.targets, &e.front.rows, &e.front.columns};
    size_t count = sizeof lists / sizeof *lists, length = (size_t)a->size + 1;
    int *block = calloc(count * length + (size_t)a->count, sizeof *block);
    if (!block)
        return SK_NO_MEMORY;
    for (size_t k = 0; k < count; k++)
        *lists[k] = block + k * length;
    e.sorted = block + count * length;
    sk_status status = eliminate(cx, &e);
    free(block);
    free(e.waiting.data);
    free(e.names.data);
    free(e.entries.data);
    free(e.dense.data);
    return status;
}

sk_status sk_factors_find(const sk_context *cx, const sk_triplets *a, sk_factors **factors) {
    size_t room = (size_t)a->size + 1;
    sk_factors *f = *factors = calloc(1, sizeof *f);
    if (!f)
        return SK_NO_MEMORY;
    f->size = a->size;
    f->row_order = calloc(room, sizeof(int));
    f->column_order = calloc(room, sizeof(int));
    f->row_scales = calloc(room, sizeof(double));
    sk_status status = f->row_order && f->column_order && f->row_scales ? factor(cx, a, f) : SK_NO_MEMORY;
    if (status != SK_OK) {
        sk_factors_free(f);
        *factors = NULL;
    }
    return status;
}

void sk_factors_free(sk_factors *f) {
    if (!f)
        return;
    free(f->row_order);
    free(f->column_order);
    free(f->row_scales);
    sk_panels_free(&f->triangles[0]);
    sk_panels_free(&f->triangles[1]);
    free(f);
}

double sk_factors_fill(const sk_factors *f) {
    return (double)(f->triangles[0].values.count + f->triangles[1].values.count);
}

void sk_factors_solve(const sk_factors *f, bool is_transposed, const double *b, double *x, double *scratch) {
    const int *from = is_transposed ? f->column_order : f->row_order;
    const int *to = is_transposed ? f->row_order : f->column_order;
    for (int k = 0; k < f->size; k++)
        scratch[k] = b[from[k]] * (is_transposed ? 1 : f->row_scales[from[k]]);
    sk_panels_solve(&f->triangles[is_transposed], scratch, x);
    sk_panels_solve_transposed(&f->triangles[!is_transposed], scratch, x);
    for (int k = 0; k < f->size; k++)
        x[to[k]] = scratch[k] * (is_transposed ? f->row_scales[to[k]] : 1);
}
