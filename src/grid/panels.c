#include "grid/panels.h"

#include <stdlib.h>
#include <string.h>

#include "spectral/cblas.h"

enum {
    WIDEST = 32,     /* columns of a panel; the triangle on top of it is solved without BLAS */
    WORTH_BLAS = 96, /* entries */
    AHEAD = 256,     /* values that are fetched before their turn, */
    LINE = 8,        /* so many at a time */
    FREE_ZEROS = 24, /* a panel may hold so many zeros, */
    ZEROS_SHARE = 8, /* and one more for so many entries */
};

/* Its values are the triangle by rows, with the reciprocals of the diagonal; then the `height` rows below
 * that have an entry, by columns. */
typedef struct {
    int first, width, height;
    size_t values, rows; /* where its own begin */
} panel;

/* It is followed by the values, and then by the numbers of the rows. */
struct sk_panels {
    size_t bytes, count, values;
    panel panels[];
};

static double *values_of(const sk_panels *p) {
    return (double *)(p->panels + p->count);
}

static int *rows_of(const sk_panels *p) {
    return (int *)(values_of(p) + p->values);
}

static size_t corner(int width) {
    return (size_t)(width * (width + 1) / 2);
}

/* A column joins the panel before it if it is the parent of that one's last, and so has all of its rows, and
 * if that adds few zeros. `lengths` comes zeroed. Returns the number of panels. */
static size_t group_columns(const sk_triangle *t, int *lengths, int *owners, panel *panels) {
    size_t count = 0, entries = 0;
    for (int k = 0; k < t->starts[t->size]; k++)
        lengths[t->columns[k]]++;
    for (int j = 0; j < t->size; j++) {
        int end = t->starts[j + 1], width = count ? panels[count - 1].width : WIDEST;
        bool is_parent = end - t->starts[j] > 1 && t->columns[end - 2] == j - 1;
        entries += (size_t)lengths[j];
        size_t room = corner(width) + (size_t)(width + 1) * (size_t)lengths[j];
        if (!is_parent || width == WIDEST || room > entries + entries / ZEROS_SHARE + FREE_ZEROS) {
            panels[count++].first = j;
            entries = (size_t)lengths[j];
        }
        panels[count - 1].width++;
        owners[j] = (int)count - 1;
    }
    return count;
}

/* `last_rows` is scratch for each panel. */
static void count_rows(const sk_triangle *t, const int *owners, int *last_rows, size_t count, panel *panels) {
    for (size_t k = 0; k < count; k++)
        last_rows[k] = -1;
    for (int i = 0; i < t->size; i++)
        for (int k = t->starts[i]; k < t->starts[i + 1]; k++) {
            int owner = owners[t->columns[k]];
            panels[owner].height += owner != owners[i] && last_rows[owner] != i;
            last_rows[owner] = i;
        }
}

/* `filled` is scratch for each panel. */
static void fill(const sk_triangle *t, const int *owners, int *filled, sk_panels *p) {
    double *values = values_of(p);
    int *rows = rows_of(p);
    for (size_t k = 0; k < p->count; k++)
        filled[k] = 0;
    for (int i = 0; i < t->size; i++)
        for (int k = t->starts[i], end = t->starts[i + 1]; k < end;) {
            int owner = owners[t->columns[k]];
            const panel *q = &p->panels[owner];
            size_t start = q->values + corner(i - q->first < q->width ? i - q->first : q->width), stride = 1;
            if (owner != owners[i]) {
                rows[q->rows + (size_t)filled[owner]] = i;
                start += (size_t)filled[owner]++;
                stride = (size_t)q->height;
            }
            for (; k < end && t->columns[k] < q->first + q->width; k++)
                values[start + stride * (size_t)(t->columns[k] - q->first)] =
                    t->columns[k] == i ? 1 / t->values[k] : t->values[k];
        }
}

static sk_panels *lay_out(const sk_triangle *t, int *scratch, int *owners, panel *panels) {
    size_t count = group_columns(t, scratch, owners, panels), values = 0, rows = 0;
    count_rows(t, owners, scratch, count, panels);
    for (panel *q = panels; q < panels + count; q++) {
        q->values = values;
        q->rows = rows;
        values += corner(q->width) + (size_t)q->width * (size_t)q->height;
        rows += (size_t)q->height;
    }
    size_t bytes = sizeof(sk_panels) + count * sizeof(panel) + values * sizeof(double) + rows * sizeof(int);
    sk_panels *p = calloc(bytes, 1);
    if (!p)
        return NULL;
    *p = (sk_panels){bytes, count, values};
    for (size_t k = 0; k < count; k++)
        p->panels[k] = panels[k];
    fill(t, owners, scratch, p);
    return p;
}

sk_panels *sk_panels_make(const sk_triangle *t) {
    size_t n = (size_t)t->size;
    int *scratch = calloc(2 * n, sizeof *scratch);
    panel *panels = calloc(n, sizeof *panels);
    sk_panels *p = scratch && panels ? lay_out(t, scratch, scratch + n, panels) : NULL;
    free(scratch);
    free(panels);
    return p;
}

size_t sk_panels_bytes(const sk_panels *p) {
    return p->bytes;
}

void sk_panels_solve(const sk_panels *p, double *x, double *scratch) {
    for (const panel *q = p->panels; q < p->panels + p->count; q++) {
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
    for (const panel *q = p->panels + p->count; q-- > p->panels;) {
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
