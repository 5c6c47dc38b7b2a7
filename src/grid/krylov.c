#include "grid/krylov.h"

#include <lapacke.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "core/array.h"
#include "spectral/cblas.h"

enum {
    SPARE = 60, /* basis vectors beyond twice the wanted ones; fewer make restarts lose too much */
    BAND = 256, /* entries of the basis vectors that are rotated at a time */
};

/* The first value that is not wanted must have settled this far, to show that it does not belong. */
static const double guard_tolerance = 1e-3;

/* With V the first `length` rows of the basis and v the next, A V' = V' H + v' h, where h is row `length` of
 * `h`. The small matrices are by columns, `room` + 1 apart. */
typedef struct sk_krylov_work {
    int room, length;
    double *h, *schur, *rotation, *re, *im, *merits, *sorted, *scratch, *band;
    int *chosen;
    uint64_t random;
} work;

sk_status sk_krylov_prepare(sk_arena *arena, const sk_krylov_problem *problem, sk_krylov *search) {
    size_t room = problem->most + problem->wanted + SPARE;
    room = room < problem->size ? room : problem->size;
    *search = (sk_krylov){.problem = *problem};
    search->basis = sk_arena_take(arena, sk_product(room + 1, problem->size), sizeof(double));
    work *w = search->work = sk_arena_take(arena, 1, sizeof *w);
    SK_TRY(arena->status);
    w->room = (int)room;
    double **squares[] = {&w->h, &w->schur, &w->rotation};
    double **lists[] = {&w->re, &w->im, &w->merits, &w->sorted};
    for (size_t k = 0; k < sizeof squares / sizeof *squares; k++)
        *squares[k] = sk_arena_take(arena, (room + 1) * (room + 1), sizeof(double));
    for (size_t k = 0; k < sizeof lists / sizeof *lists; k++)
        *lists[k] = sk_arena_take(arena, room + 1, sizeof(double));
    w->scratch = sk_arena_take(arena, BAND * (room + 1), sizeof(double));
    w->band = sk_arena_take(arena, BAND * (room + 1), sizeof(double));
    w->chosen = sk_arena_take(arena, room + 1, sizeof(int));
    return arena->status;
}

static double *row(const sk_krylov *s, int j) {
    return s->basis + (size_t)j * s->problem.size;
}

/* Makes row `length` orthogonal to those before it and of norm 1, and adds what it held of them to `parts`.
 * Returns the norm that was left: 0 if that is only rounding. */
static double orthonormalise(const sk_krylov *s, int length, double *parts) {
    int n = (int)s->problem.size;
    double *v = row(s, length), *c = s->work->scratch, first = cblas_dnrm2(n, v, 1), norm = first;
    /* A second pass is needed only after cancellation (Daniel, Gragg, Kaufman and Stewart, 1976). */
    for (int pass = 0; pass < 3 && length > 0; pass++) {
        double before = norm;
        cblas_dgemv(CblasColMajor, CblasTrans, n, length, 1, s->basis, n, v, 1, 0, c, 1);
        cblas_dgemv(CblasColMajor, CblasNoTrans, n, length, -1, s->basis, n, c, 1, 1, v, 1);
        if (parts)
            cblas_daxpy(length, 1, c, 1, parts, 1);
        norm = cblas_dnrm2(n, v, 1);
        if (norm > 0.5 * before)
            break;
    }
    if (norm <= 1e-14 * first || length == n)
        return 0;
    cblas_dscal(n, 1 / norm, v, 1);
    return norm;
}

static void fill_randomly(const sk_krylov *s, double *v) {
    work *w = s->work;
    for (size_t i = 0; i < s->problem.size; i++) {
        w->random = w->random * 6364136223846793005u + 1442695040888963407u; /* Knuth's MMIX generator */
        v[i] = ((double)(w->random >> 11) * 0x1p-53 - 0.5) * s->problem.envelope[i];
    }
}

/* Goes on from a random vector in the operator's range, or from any if the basis holds all of that. */
static void start_afresh(const sk_krylov *s) {
    work *w = s->work;
    if (w->length < w->room) {
        fill_randomly(s, row(s, w->length + 1));
        if (s->problem.start && s->steps == 0)
            memcpy(row(s, w->length + 1), s->problem.start, s->problem.size * sizeof(double));
        s->problem.apply(s->problem.user, row(s, w->length + 1), row(s, w->length));
        if (orthonormalise(s, w->length, NULL) > 0)
            return;
    }
    fill_randomly(s, row(s, w->length));
    orthonormalise(s, w->length, NULL);
}

static bool extend(sk_krylov *s) {
    work *w = s->work;
    double *column = w->h + w->length * (w->room + 1);
    s->problem.apply(s->problem.user, row(s, w->length), row(s, w->length + 1));
    s->steps++;
    w->length++;
    column[w->length] = orthonormalise(s, w->length, column);
    if (column[w->length] == 0)
        start_afresh(s);
    return isfinite(column[w->length]);
}

/* Fills `merits`, in the order of the Schur form, and `sorted`, falling. */
static void rank_values(const sk_krylov *s) {
    work *w = s->work;
    for (int i = 0; i < w->length; i++) {
        double merit = s->problem.merit(s->problem.user, sk_complex(w->re[i], fabs(w->im[i])));
        w->merits[i] = merit = isnan(merit) ? -INFINITY : merit;
        int j = i;
        for (; j > 0 && w->sorted[j - 1] < merit; j--)
            w->sorted[j] = w->sorted[j - 1];
        w->sorted[j] = merit;
    }
}

static bool decompose(const sk_krylov *s) {
    work *w = s->work;
    int lead = w->room + 1, unused;
    memcpy(w->schur, w->h, (size_t)(lead * w->length) * sizeof *w->h);
    if (LAPACKE_dgees_work(LAPACK_COL_MAJOR, 'V', 'N', NULL, w->length, w->schur, lead, &unused, w->re, w->im,
                           w->rotation, lead, w->scratch, BAND * lead, NULL))
        return false;
    rank_values(s);
    return true;
}

/* Moves the best `count` values to the front, in the order that they have. Returns how many that is with
 * their conjugates. A swap that LAPACK declines is one of values too close to tell apart. */
static int bring_forward(const sk_krylov *s, int count) {
    work *w = s->work;
    int lead = w->room + 1, moved = 0, integer, left = count;
    double unused, least = w->sorted[count - 1];
    for (int i = 0; i < w->length; i++)
        left -= w->merits[i] > least;
    for (int i = 0; i < w->length; i++)
        w->chosen[i] = w->merits[i] > least || (w->merits[i] == least && left-- > 0);
    LAPACKE_dtrsen_work(LAPACK_COL_MAJOR, 'N', 'V', w->chosen, w->length, w->schur, lead, w->rotation, lead,
                        w->re, w->im, &moved, &unused, &unused, w->scratch, BAND * lead, &integer, 1);
    rank_values(s);
    return moved + (moved < w->length && w->im[moved - 1] > 0);
}

/* The residual of Schur vector i, with its sign. */
static double residual(const work *w, int i) {
    int lead = w->room + 1;
    return cblas_ddot(w->length, w->h + w->length, lead, w->rotation + i * lead, 1);
}

static bool have_settled(const work *w, int first, int end, double tolerance) {
    for (int i = first; i < end; i++)
        if (!(fabs(residual(w, i)) <= tolerance * hypot(w->re[i], w->im[i])))
            return false;
    return true;
}

/* Keeps the first `count` Schur vectors. If they are `exact`, their residuals are dropped. */
static void shrink(const sk_krylov *s, int count, bool exact) {
    work *w = s->work;
    int n = (int)s->problem.size, lead = w->room + 1;
    for (int first = 0; first < n; first += BAND) {
        int rows = n - first < BAND ? n - first : BAND;
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rows, count, w->length, 1, s->basis + first, n,
                    w->rotation, lead, 0, w->band, BAND);
        for (int j = 0; j < count; j++)
            memcpy(row(s, j) + first, w->band + j * BAND, (size_t)rows * sizeof(double));
    }
    memmove(row(s, count), row(s, w->length), (size_t)n * sizeof(double));
    for (int j = 0; j < count; j++)
        w->scratch[j] = exact ? 0 : residual(w, j);
    memset(w->h, 0, (size_t)(lead * lead) * sizeof *w->h);
    for (int j = 0; j < count; j++) {
        memcpy(w->h + j * lead, w->schur + j * lead, (size_t)count * sizeof *w->h);
        w->h[j * lead + count] = w->scratch[j];
    }
    w->length = count;
}

/* How many values lead: those wanted, and those tied with the last of them. */
static int leading_count(const sk_krylov *s) {
    const work *w = s->work;
    int count = (int)s->problem.wanted;
    while (count < w->length && count + 1 < (int)s->problem.most &&
           w->sorted[count] >= w->sorted[count - 1] - s->problem.tie)
        count++;
    return count;
}

/* Steps between two Schur forms, so that they cost no more than the steps do. */
static int interval(const sk_krylov *s) {
    double length = s->work->length;
    return (int)fmin(4 + length * length * length / (4 * (double)s->problem.size), 0.5 * length + 4);
}

void sk_krylov_run(const sk_context *cx, sk_krylov *s) {
    const sk_krylov_problem *p = &s->problem;
    work *w = s->work;
    int locked = 0;          /* how many values had settled before the last fresh start */
    double locked_merit = 0; /* the sum of their merits */
    start_afresh(s);
    for (int due = 2 * (int)p->wanted + 4; !sk_interrupted(cx) && extend(s);) {
        if (w->length < due && w->length < w->room)
            continue;
        if (!decompose(s))
            return;
        int count = bring_forward(s, leading_count(s));
        double merit = 0;
        for (int i = 0; i < count; i++)
            merit += w->sorted[i];
        bool is_whole = w->length == (int)p->size, is_last = s->steps >= p->steps;
        bool is_settled =
            is_whole || (w->sorted[count - 1] >= p->least_merit && have_settled(w, 0, count, p->tolerance));
        bool is_new = p->is_thorough && !is_whole && (count != locked || merit > locked_merit + p->tie);
        if (is_settled && locked && !is_new && !is_whole)
            is_settled = have_settled(w, count, bring_forward(s, count + 1), guard_tolerance);
        if (is_settled || is_last) {
            shrink(s, count, true);
            if (!is_new || is_last) {
                s->found = (size_t)count;
                s->is_settled = is_settled && !is_new;
                return;
            }
            locked = count;
            locked_merit = merit;
            start_afresh(s);
        } else if (w->length == w->room) {
            shrink(s, bring_forward(s, (count + w->room) / 2), false);
        }
        due = w->length + interval(s);
    }
}
