#include "grid/generator.h"

#include "spectral/blas.h"

void sk_generator_apply(const sk_generator *g, const double *v, double *out) {
    for (const double *e = g->entries; e < g->entries + 3 * g->count; e += 3)
        out[(ptrdiff_t)e[0]] += e[2] * (v[(ptrdiff_t)e[1]] - v[(ptrdiff_t)e[0]]);
    for (size_t i = 0; i < g->size; i++)
        out[i] -= g->loss[i] * v[i];
}

/* Knuth's two-sum. */
static void add_with_carry(double term, double *sum, double *carry) {
    double total = *sum + term, taken = total - *sum;
    *carry += (*sum - (total - taken)) + (term - taken);
    *sum = total;
}

void sk_generator_apply_transposed(const sk_generator *g, const double *v, double *out, double *carries) {
    for (const double *e = g->entries; e < g->entries + 3 * g->count; e += 3) {
        ptrdiff_t from = (ptrdiff_t)e[0], to = (ptrdiff_t)e[1];
        double flux = e[2] * v[from];
        add_with_carry(flux, out + to, carries + to);
        add_with_carry(-flux, out + from, carries + from);
    }
    for (size_t i = 0; i < g->size; i++)
        out[i] = out[i] - g->loss[i] * v[i] + carries[i];
}

sk_status sk_generator_make_room(sk_arena *arena, const sk_generator *g, sk_triplets *out) {
    size_t count = g->count + g->size;
    SK_TRY(sk_blas_check_length(arena->cx, 2 * (double)count)); /* the ordering lists each entry twice */
    out->size = (int)g->size;
    out->count = (int)count;
    out->rows = sk_arena_take(arena, count, sizeof(int));
    out->columns = sk_arena_take(arena, count, sizeof(int));
    out->values = sk_arena_take(arena, count, sizeof(double));
    return arena->status;
}

void sk_generator_matrix(const sk_generator *g, double unit, double shift, const double *mass,
                         const sk_triplets *out) {
    double *diagonal = out->values + g->count;
    for (size_t i = 0; i < g->size; i++) {
        out->rows[g->count + i] = out->columns[g->count + i] = (int)i;
        diagonal[i] = shift * (mass ? mass[i] : 1) - g->loss[i] / unit;
    }
    for (size_t k = 0; k < g->count; k++) {
        out->rows[k] = (int)g->entries[3 * k];
        out->columns[k] = (int)g->entries[3 * k + 1];
        out->values[k] = g->entries[3 * k + 2] / unit;
        diagonal[out->rows[k]] -= out->values[k];
    }
}

static sk_status factor(sk_arena *arena, const sk_generator *g, sk_factors **factors) {
    sk_triplets a;
    SK_TRY(sk_generator_make_room(arena, g, &a));
    sk_generator_matrix(g, -1, 0, NULL, &a);
    sk_status status = sk_factors_find(arena->cx, &a, factors);
    if (status == SK_NO_MEMORY)
        return sk_fail(arena->cx, status, "not enough memory to factor a matrix of %zu rows", g->size);
    return sk_poll(arena->cx);
}

sk_status sk_generator_factor(sk_context *cx, const sk_generator *g, sk_factors **factors) {
    sk_arena arena = sk_arena_open(cx);
    *factors = NULL;
    sk_status status = factor(&arena, g, factors);
    sk_arena_close(&arena);
    return status;
}
