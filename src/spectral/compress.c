#include "spectral/compress.h"

#include <lapacke.h>
#include <string.h>

#include "spectral/blas.h"

/* A block's columns lie PITCH entries apart: at a power of two, a row would fall into one cache set. */
enum { BLOCK_ROWS = 512, PITCH = BLOCK_ROWS + 8, PANEL = 32, MOST_SEGMENTS = 8 };

/* One thread's share of the long side: its triangle, and its scratch. Matrices are stored by columns. */
typedef struct {
    double *triangle, *block, *reflectors, *work;
    int info;
} segment;

static size_t least(size_t a, size_t b) {
    return a < b ? a : b;
}

sk_compression sk_compress_plan(const sk_columns *c, const double *weights, bool need_outside) {
    sk_compression plan = {c, weights, c->length <= c->count, .order = least(c->length, c->count)};
    plan.first_y = plan.order;
    if (plan.wide && c->x == c->y && c->offset < c->length) {
        plan.first_y = c->offset;
    } else if (!plan.wide && sk_columns_are_sequence(c)) {
        size_t j = 0;
        while (j < c->count && weights[j] != 0)
            j++;
        plan.first_y = j == c->count ? 1 : plan.order;
    }
    plan.width = plan.first_y + plan.order;
    plan.extra = need_outside || !plan.wide ? plan.first_y : 0;
    return plan;
}

/* Copies `rows` rows, from `first` on, of the matrix to be factored: [X Y] if tall, its transpose if wide. */
static void fill(const sk_compression *plan, size_t first, size_t rows, double *block) {
    const sk_columns *c = plan->columns;
    size_t parts = sk_array_width(c->x), order = plan->order, shared = order - plan->first_y;
    if (plan->wide) {
        for (size_t i = 0; i < rows; i++) {
            const double *x = sk_column(c, false, first + i),
                         *y = sk_column(c, true, first + i) + shared * parts;
            double weight = plan->weights[first + i];
            for (size_t part = 0; part < parts; part++) {
                double *to = block + i * parts + part;
                for (size_t k = 0; k < order; k++, to += PITCH * parts)
                    *to = weight * x[k * parts + part];
                for (size_t k = 0; k < plan->first_y; k++, to += PITCH * parts)
                    *to = weight * y[k * parts + part];
            }
        }
        return;
    }
    for (size_t k = 0; k < plan->width; k++) {
        size_t j = k < order ? k : k - plan->first_y;
        const double *from = sk_column(c, k >= order, j) + first * parts;
        double weight = plan->weights[j], *to = block + k * PITCH * parts;
        for (size_t i = 0; i < rows * parts; i++)
            to[i] = weight * from[i];
    }
}

/* Updates the segment's triangle with `rows` more rows, the last `slanted` of which are a triangle too. Only
 * the first order + extra columns are reduced; the others take the same reflections. */
static void absorb(const sk_compression *plan, segment *s, double *below, int rows, int pitch, int slanted) {
    int n = (int)(plan->order + plan->extra), rest = (int)plan->width - n, panel = n < PANEL ? n : PANEL;
    size_t parts = sk_array_width(plan->columns->x);
    void *a = s->triangle, *b = below, *t = s->reflectors, *work = s->work;
    void *a_rest = s->triangle + (size_t)n * (size_t)n * parts,
         *b_rest = below + (size_t)n * (size_t)pitch * parts;
    if (s->info == 0)
        s->info = parts == 2 ? LAPACKE_ztpqrt_work(LAPACK_COL_MAJOR, rows, n, slanted, panel, a, n, b, pitch,
                                                   t, panel, work)
                             : LAPACKE_dtpqrt_work(LAPACK_COL_MAJOR, rows, n, slanted, panel, a, n, b, pitch,
                                                   t, panel, work);
    if (s->info == 0 && rest > 0)
        s->info = parts == 2 ? LAPACKE_ztpmqrt_work(LAPACK_COL_MAJOR, 'L', 'C', rows, rest, n, slanted, panel,
                                                    b, pitch, t, panel, a_rest, n, b_rest, pitch, work)
                             : LAPACKE_dtpmqrt_work(LAPACK_COL_MAJOR, 'L', 'T', rows, rest, n, slanted, panel,
                                                    b, pitch, t, panel, a_rest, n, b_rest, pitch, work);
}

/* As absorb, for a segment's first block where all columns are reduced: it saves the work on a zero triangle.
 */
static void begin(const sk_compression *plan, segment *s, size_t rows) {
    size_t width = plan->width, parts = sk_array_width(plan->columns->x);
    int m = (int)rows, n = (int)width, panel = (int)least(least(rows, width), PANEL);
    void *b = s->block, *t = s->reflectors, *work = s->work;
    s->info = parts == 2 ? LAPACKE_zgeqrt_work(LAPACK_COL_MAJOR, m, n, panel, b, PITCH, t, panel, work)
                         : LAPACKE_dgeqrt_work(LAPACK_COL_MAJOR, m, n, panel, b, PITCH, t, panel, work);
    for (size_t j = 0; j < width; j++)
        memcpy(s->triangle + j * width * parts, s->block + j * PITCH * parts,
               least(j + 1, rows) * parts * sizeof(double));
}

static void unpack(const sk_compression *plan, const sk_array *triangle, const sk_array *x,
                   const sk_array *inside, const sk_array *outside) {
    size_t p = plan->order, e = plan->extra, height = p + e;
    for (size_t j = 0; j < p; j++) {
        /* In a tall sequence, column j of Y was factored with the weight of column j + 1. */
        bool borrowed = !plan->wide && j + plan->first_y < p;
        double factor = borrowed ? plan->weights[j] / plan->weights[j + 1] : 1;
        for (size_t i = 0; i < height; i++) {
            double complex y = factor * sk_array_get(triangle, (j + plan->first_y) * height + i);
            if (i >= p) {
                sk_array_set(outside, plan->wide ? j * e + i - p : (i - p) * p + j, y);
                continue;
            }
            size_t at = plan->wide ? j * p + i : i * p + j;
            sk_array_set(inside, at, y);
            sk_array_set(x, at, sk_array_get(triangle, j * height + i));
        }
    }
}

sk_status sk_compress(sk_arena *arena, const sk_compression *plan, const sk_array *x, const sk_array *inside,
                      const sk_array *outside) {
    sk_context *cx = arena->cx;
    size_t length = plan->wide ? plan->columns->count : plan->columns->length,
           height = plan->order + plan->extra;
    size_t parts = sk_array_width(x), bytes = parts * sizeof(double), count = 1;
    SK_TRY(sk_blas_check_length(cx, (double)height * (double)plan->width));
    /* A segment must be long enough to pay for its thread and for merging its triangle. */
    while (count < MOST_SEGMENTS && length / count >= (count == 1 ? 8 : 32) * height &&
           (double)length * (double)(height * plan->width) > 2e7 * (double)count)
        count *= 2;
    segment segments[MOST_SEGMENTS];
    for (size_t k = 0; k < count; k++)
        segments[k] = (segment){.triangle = sk_arena_take(arena, height * plan->width, bytes),
                                .block = sk_arena_take(arena, PITCH * plan->width, bytes),
                                .reflectors = sk_arena_take(arena, PANEL * height, bytes),
                                .work = sk_arena_take(arena, PANEL * plan->width, bytes)};
    SK_TRY(arena->status);
#pragma omp parallel for schedule(dynamic) num_threads(cx->threads) if (count > 1)
    for (size_t k = 0; k < count; k++) {
        size_t end = length * (k + 1) / count;
        for (size_t first = length * k / count; first < end && !sk_interrupted(cx); first += BLOCK_ROWS) {
            size_t rows = least(BLOCK_ROWS, end - first);
            fill(plan, first, rows, segments[k].block);
            if (first == length * k / count && height == plan->width)
                begin(plan, &segments[k], rows);
            else
                absorb(plan, &segments[k], segments[k].block, (int)rows, PITCH, 0);
        }
    }
    for (size_t k = 1; k < count; k++) {
        SK_TRY(sk_poll(cx));
        SK_TRY(sk_lapack_status(cx, segments[k].info, "QR factorisation"));
        absorb(plan, &segments[0], segments[k].triangle, (int)height, (int)height, (int)height);
    }
    SK_TRY(sk_lapack_status(cx, segments[0].info, "QR factorisation"));
    unpack(plan, &(sk_array){.is_complex = x->is_complex, .data = segments[0].triangle}, x, inside, outside);
    return sk_poll(cx);
}
