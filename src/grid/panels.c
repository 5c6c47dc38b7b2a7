#include "grid/panels.h"

#include <string.h>

#include "spectral/cblas.h"

enum {
    WORTH_BLAS = 96, /* entries */
    AHEAD = 256,     /* values that are fetched before their turn, */
    LINE = 8,        /* so many at a time */
};

/* Its values are the triangle by rows, with the reciprocals of the diagonal; then the `height` rows below
 * that have an entry, by columns. */
typedef struct {
    int first, width, height;
    size_t values, rows; /* where its own begin */
} panel;

static size_t corner(int width) {
    return (size_t)(width * (width + 1) / 2);
}

bool sk_panels_reserve(sk_panels *p, double entries) {
    bool has_room = sk_stack_push(&p->values, (size_t)entries, sizeof(double)) != NULL;
    p->values.count = 0;
    return has_room;
}

static double value_at(const sk_panel_source *s, int row, int column) {
    return s->entries[(size_t)row * s->row_step + (size_t)column * s->column_step];
}

/* The rows below the triangle that have an entry. Returns their number. */
static int find_rows(const sk_panel_source *s, int *rows) {
    int height = 0;
    for (int i = s->width; i < s->length; i++)
        for (int j = s->width; j-- > 0;)
            if (value_at(s, i, j) != 0) {
                rows[height++] = i;
                break;
            }
    return height;
}

bool sk_panels_add(sk_panels *p, const sk_panel_source *s) {
    panel own = {.first = p->columns, .width = s->width, .values = p->values.count, .rows = p->rows.count};
    panel *q = sk_stack_push(&p->panels, 1, sizeof *q);
    int *rows = sk_stack_push(&p->rows, (size_t)(s->length - s->width), sizeof *rows);
    if (!q || !rows)
        return false;
    own.height = find_rows(s, rows);
    p->rows.count = own.rows + (size_t)own.height;
    p->columns += own.width;
    *q = own;
    double *next =
        sk_stack_push(&p->values, corner(own.width) + (size_t)own.width * (size_t)own.height, sizeof *next);
    if (!next)
        return false;
    for (int i = 0; i < own.width; i++) {
        for (int j = 0; j < i; j++)
            *next++ = value_at(s, i, j);
        *next++ = s->is_unit ? 1 : 1 / value_at(s, i, i);
    }
    for (int j = 0; j < own.width; j++)
        for (int i = 0; i < own.height; i++)
            *next++ = value_at(s, rows[i], j);
    for (int i = 0; i < own.height; i++)
        rows[i] = s->names[rows[i]];
    return true;
}

void sk_panels_finish(sk_panels *p, const int *places) {
    int *rows = p->rows.data;
    for (size_t k = 0; k < p->rows.count; k++)
        rows[k] = places[rows[k]];
}

void sk_panels_free(sk_panels *p) {
    free(p->panels.data);
    free(p->values.data);
    free(p->rows.data);
}

static const double *values_of(const sk_panels *p) {
    return p->values.data;
}

static const int *rows_of(const sk_panels *p) {
    return p->rows.data;
}

void sk_panels_solve(const sk_panels *p, double *x, double *scratch) {
    for (size_t k = 0; k < p->panels.count; k++) {
        const panel *q = (const panel *)p->panels.data + k;
        const double *value = values_of(p) + q->values;
        const int *rows = rows_of(p) + q->rows;
        double *own = x + q->first;
        for (int i = 0; i < q->width; i++) {
            double sum = own[i];
            for (int j = 0; j < i; j++)
                sum -= *value++ * own[j];
            own[i] = sum * *value++;
        }
        if (q->width * q->height >= WORTH_BLAS) {
            memset(scratch, 0, (size_t)q->height * sizeof *scratch);
            cblas_dgemv(CblasColMajor, CblasNoTrans, q->height, q->width, 1, value, q->height, own, 1, 1,
                        scratch, 1);
            for (int i = 0; i < q->height; i++)
                x[rows[i]] -= scratch[i];
            continue;
        }
        for (int i = 0; i < q->height; i++) {
            double sum = 0;
            for (int j = 0; j < q->width; j++)
                sum += value[j * q->height + i] * own[j];
            x[rows[i]] -= sum;
        }
    }
}

void sk_panels_solve_transposed(const sk_panels *p, double *x, double *scratch) {
    for (size_t k = p->panels.count; k-- > 0;) {
        const panel *q = (const panel *)p->panels.data + k;
        const double *value = values_of(p) + q->values + corner(q->width);
        const int *rows = rows_of(p) + q->rows;
        double *own = x + q->first;
        /* The processor does not foresee a way that goes back by panels and forth within them. */
        for (size_t back = 0; back < AHEAD && back < q->values; back += LINE)
            __builtin_prefetch(values_of(p) + q->values - back);
        for (int i = 0; i < q->height; i++)
            scratch[i] = x[rows[i]];
        if (q->width * q->height >= WORTH_BLAS)
            cblas_dgemv(CblasColMajor, CblasTrans, q->height, q->width, -1, value, q->height, scratch, 1, 1,
                        own, 1);
        else
            for (int j = 0; j < q->width; j++) {
                double sum = 0;
                for (int i = 0; i < q->height; i++)
                    sum += value[j * q->height + i] * scratch[i];
                own[j] -= sum;
            }
        for (int i = q->width; i-- > 0;) {
            value -= i + 1;
            double found = own[i] *= value[i];
            for (int j = 0; j < i; j++)
                own[j] -= value[j] * found;
        }
    }
}
