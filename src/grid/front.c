/* Threshold pivoting that prefers the diagonal, and delays a column that has no safe pivot (Duff and Reid,
 * 1984). Columns are brought up to date one at a time within a panel, and all at once after it. */
#include "grid/front.h"

#include <math.h>
#include <string.h>

#include "spectral/cblas.h"

enum { WIDEST = 32 }; /* columns of a panel; a solve does the triangle on top of it without BLAS */

/* A pivot is at least this share of its column. The diagonal of a generator keeps both the sparsity and the
 * small entries of the solution, so it needs far less than another entry. */
static const double least_on_diagonal = 1e-3, least_elsewhere = 0.1;

static double *entry(const sk_front *f, int row, int column) {
    return f->entries + (size_t)column * (size_t)f->size + (size_t)row;
}

static void swap_names(int *names, int i, int j) {
    int name = names[i];
    names[i] = names[j];
    names[j] = name;
}

/* The spare column is swapped too. */
static void swap_rows(const sk_front *f, int i, int j) {
    cblas_dswap(f->size + 1 - f->done, entry(f, i, f->done), f->size, entry(f, j, f->done), f->size);
    swap_names(f->rows, i, j);
}

static void swap_columns(const sk_front *f, int i, int j) {
    cblas_dswap(f->size - f->done, entry(f, f->done, i), 1, entry(f, f->done, j), 1);
    swap_names(f->columns, i, j);
}

/* What the pivots from `done` up to k make of column k. It is in the spare column. */
static const double *updated_column(const sk_front *f, int k) {
    double *column = entry(f, 0, f->size);
    memcpy(column + f->done, entry(f, f->done, k), (size_t)(f->size - f->done) * sizeof *column);
    for (int j = f->done; j < k; j++)
        for (int i = j + 1; i < k; i++)
            column[i] -= *entry(f, i, j) * column[j];
    cblas_dgemv(CblasColMajor, CblasNoTrans, f->size - k, k - f->done, -1, entry(f, k, f->done), f->size,
                column + f->done, 1, 1, column + k, 1);
    return column;
}

static int place_of_largest(const double *column, int first, int end) {
    return first + (int)cblas_idamax(end - first, column + first, 1);
}

/* Makes column k one of L and U, or leaves it as it is if it has no safe pivot. */
static bool take_pivot(const sk_front *f, int k) {
    const double *column = updated_column(f, k);
    double largest = fabs(column[place_of_largest(column, k, f->size)]);
    if (!(fabs(column[k]) > least_on_diagonal * largest)) {
        int row = place_of_largest(column, k, f->summed);
        if (!(fabs(column[row]) > least_elsewhere * largest))
            return false;
        swap_rows(f, k, row);
    }
    double *own = entry(f, 0, k), reciprocal = 1 / column[k];
    for (int i = f->done; i <= k; i++)
        own[i] = column[i];
    for (int i = k + 1; i < f->size; i++)
        own[i] = column[i] * reciprocal;
    return true;
}

/* The rows of U beside the pivots from `done` up to `end`, and the Schur complement below them. */
static void update_rest(const sk_front *f, int end) {
    int width = end - f->done, rest = f->size - end;
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasUnit, width, rest, 1,
                entry(f, f->done, f->done), f->size, entry(f, f->done, end), f->size);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rest, rest, width, -1, entry(f, end, f->done),
                f->size, entry(f, f->done, end), f->size, 1, entry(f, end, end), f->size);
}

static bool store(const sk_front *f, int end, sk_panels *lower, sk_panels *upper) {
    const double *corner = entry(f, f->done, f->done);
    int width = end - f->done, length = f->size - f->done;
    size_t pitch = (size_t)f->size;
    return sk_panels_add(lower,
                         &(sk_panel_source){corner, 1, pitch, width, length, f->rows + f->done, true}) &&
           sk_panels_add(upper,
                         &(sk_panel_source){corner, pitch, 1, width, length, f->columns + f->done, false});
}

sk_status sk_front_eliminate(const sk_context *cx, sk_front *f, sk_panels *lower, sk_panels *upper) {
    for (int candidates = f->summed; f->done < candidates;) {
        if (sk_interrupted(cx))
            return SK_INTERRUPTED;
        int end = f->done;
        while (end < candidates && end - f->done < WIDEST)
            if (take_pivot(f, end)) {
                end++;
            } else {
                candidates--;
                swap_rows(f, end, candidates);
                swap_columns(f, end, candidates);
            }
        if (end == f->done)
            break;
        update_rest(f, end);
        if (!store(f, end, lower, upper))
            return SK_NO_MEMORY;
        f->done = end;
    }
    return SK_OK;
}
