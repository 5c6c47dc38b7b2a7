#include "grid/sparse.h"

#include <math.h>
#include <omp.h>
#include <string.h>

#include "grid/krylov.h"

enum {
    RIGHT,
    LEFT,
    MOST_SOLVES = 600,    /* a search that needs more has a poor shift, or a matrix without a gap */
    MOST_PRODUCTS = 6000, /* the same for a map, whose steps are cheaper */
    SPREADS = 3,          /* the fewest steps that spread the source into an estimate of the density */
    MAP_SPREADS = 12,
    FEW_MODES = 10,
};

/* Rates further from the shift than this many shifts lose merit, since rounding decides their real parts. */
static const double reach = 30;
/* Rates outside the band come after all others. Among them a restart keeps those that the operator favours.
 */
static const double far_behind = 1e6;
/* Merits within this share of the shift are tied: rounding splits a defective eigenvalue by about so much. */
static const double tie = 1e-5;
/* Below this share of its peak the density no longer lowers a state's weight. */
static const double least_density = 1e-200;
/* A start vector is at most the inverse of this at any state, so that eigenvectors keep their digits in the
 * tails. A mode that lives where the root of the density is far below this may go unseen. */
static const double faintest_start = 1e-5;

typedef struct solver solver;

/* The search for the right or the left subspace. */
typedef struct {
    solver *solver;
    bool is_left;
    double *input, *scratch;
    sk_krylov search;
} side;

/* The matrix is L - shift mass, or I + L. Both searches see it in the inner product of the density, in which
 * a generator is dissipative and its eigenvalues are well conditioned. */
struct solver {
    const sk_context *cx;
    sk_sparse_job *job;
    double *scales, *envelope;
    sk_triplets a;
    sk_factors *factors; /* none for a map */
    sk_status status;
    side sides[2];
};

static void multiply(const sk_triplets *a, bool is_left, const double *x, double *y) {
    memset(y, 0, (size_t)a->size * sizeof *y);
    if (is_left) {
        for (int k = 0; k < a->count; k++)
            y[a->columns[k]] += a->values[k] * x[a->rows[k]];
        return;
    }
    /* The entries of a row mostly come together. */
    for (int k = 0; k < a->count;) {
        int row = a->rows[k];
        double sum = 0;
        for (; k < a->count && a->rows[k] == row; k++)
            sum += a->values[k] * x[a->columns[k]];
        y[row] += sum;
    }
}

/* The operator of a side: the matrix, or its inverse times the mass; on the left, the transpose of that. */
static void apply(void *user, const double *x, double *y) {
    const side *d = user;
    const solver *s = d->solver;
    const sk_sparse_job *job = s->job;
    size_t n = job->generator.size;
    for (size_t i = 0; i < n; i++)
        d->input[i] = d->is_left ? x[i] * s->scales[i] : x[i] / s->scales[i] * job->mass[i];
    if (s->factors)
        sk_factors_solve(s->factors, d->is_left, d->input, y, d->scratch);
    else
        multiply(&s->a, d->is_left, d->input, y);
    for (size_t i = 0; i < n; i++)
        y[i] = d->is_left ? y[i] / s->scales[i] * job->mass[i] : y[i] * s->scales[i];
    if (s->cx->progress && omp_get_thread_num() == 0)
        s->cx->progress(s->cx->progress_user,
                        (double)(d->search.steps + 1) / (double)(d->search.steps + 100));
}

/* The real part of the rate, in shifts; for a map, the logarithm of the modulus. */
static double merit(void *user, double complex value) {
    const sk_sparse_job *job = ((const side *)user)->solver->job;
    if (job->shift == 0)
        return log(cabs(value)) - (carg(value) > job->band ? far_behind : 0);
    double complex distance = 1 / value;
    if (fabs(cimag(distance)) > job->band)
        return -far_behind - cabs(distance);
    return creal(distance) - 2 * fmax(cabs(distance) - reach, 0);
}

static sk_status prepare(sk_arena *arena, solver *s) {
    const sk_sparse_job *job = s->job;
    size_t n = job->generator.size;
    SK_TRY(sk_generator_make_room(arena, &job->generator, &s->a));
    s->scales = job->scales;
    s->envelope = sk_arena_take(arena, n, sizeof(double));
    for (int k = RIGHT; k <= LEFT; k++) {
        side *d = &s->sides[k];
        *d = (side){.solver = s, .is_left = k == LEFT};
        d->input = sk_arena_take(arena, n, sizeof(double));
        d->scratch = sk_arena_take(arena, n, sizeof(double));
        sk_krylov_problem problem = {.size = n,
                                     .apply = apply,
                                     .merit = merit,
                                     .user = d,
                                     .envelope = s->envelope,
                                     .wanted = job->wanted,
                                     .most = job->most,
                                     .least_merit = -far_behind / 2,
                                     .tie = tie,
                                     .tolerance = job->tolerance,
                                     .steps =
                                         (job->shift > 0 ? MOST_SOLVES : MOST_PRODUCTS) + 10 * job->wanted,
                                     .is_thorough = job->is_thorough};
        SK_TRY(sk_krylov_prepare(arena, &problem, &d->search));
    }
    return SK_OK;
}

/* The matrix is divided by the shift, so that the unit of time is of no account. */
static void factor(solver *s) {
    const sk_sparse_job *job = s->job;
    if (job->shift == 0) {
        sk_generator_matrix(&job->generator, 1, 1, NULL, &s->a);
        return;
    }
    sk_generator_matrix(&job->generator, job->shift, -1, job->mass, &s->a);
    s->status = sk_factors_find(s->cx, &s->a, &s->factors);
}

static void weigh_states(solver *s) {
    size_t n = s->job->generator.size;
    double *density = s->sides[LEFT].search.basis, peak = 0;
    for (size_t i = 0; i < n; i++) {
        s->scales[i] = 1;
        density[i] = s->job->source[i];
    }
    /* A step lasts 1 / shift, and the tails in which the last mode lives fill in a few times that of the
     * first. */
    size_t steps = s->job->shift > 0 ? SPREADS : MAP_SPREADS;
    if (s->job->wanted > FEW_MODES)
        steps += SPREADS * (s->job->wanted - FEW_MODES);
    for (size_t k = 0; k < steps; k++)
        apply(&s->sides[LEFT], density, density);
    for (size_t i = 0; i < n; i++)
        peak = fmax(peak, fabs(density[i]));
    for (size_t i = 0; i < n; i++) {
        double share = peak > 0 ? fabs(density[i]) / peak : 1,
               least = s->job->core[i] * faintest_start * faintest_start;
        s->scales[i] = sqrt(share + fmax(least, least_density));
        s->envelope[i] = fmin(s->scales[i] / faintest_start, 1);
    }
}

static bool is_sound(const solver *s) {
    return s->status == SK_OK && !sk_interrupted(s->cx);
}

static void set_up(solver *s) {
    factor(s);
    if (is_sound(s))
        weigh_states(s);
}

/* A left vector from a coarser grid has tails of its own, which the weights would blow up. */
static void take_guess(side *d) {
    const solver *s = d->solver;
    size_t n = s->job->generator.size;
    const double *guess = s->job->guesses + (d->is_left ? n : 0);
    for (size_t i = 0; i < n; i++)
        d->input[i] =
            d->is_left ? guess[i] / fmax(s->scales[i], 10 * faintest_start) : guess[i] * s->scales[i];
    d->search.problem.start = d->input;
}

static void search(side *d) {
    const solver *s = d->solver;
    size_t n = s->job->generator.size;
    if (!is_sound(s))
        return;
    if (s->job->guesses)
        take_guess(d);
    sk_krylov_run(s->cx, &d->search);
    size_t found = d->search.found <= s->job->most ? d->search.found : 0;
    s->job->outcome.found[d->is_left] = found;
    for (size_t k = 0; k < found; k++) {
        double *vector = d->search.basis + k * n;
        /* One more solve smooths what is left of the random start, which would pass for a want of nodes. */
        if (s->factors && !d->is_left)
            apply(d, vector, vector);
        for (size_t i = 0; i < n; i++)
            s->job->vectors[d->is_left][k * n + i] =
                d->is_left ? vector[i] * s->scales[i] : vector[i] / s->scales[i];
    }
}

static sk_status run_together(sk_arena *arena, solver *solvers, size_t count) {
    enum { WORTH_THREADS = 20000 }; /* entries; with fewer, waking a thread costs more than it saves */
    sk_context *cx = arena->cx;
    for (size_t k = 0; k < count; k++)
        SK_TRY(prepare(arena, &solvers[k]));
#pragma omp parallel for schedule(dynamic) num_threads(cx->threads) if (count > 1)
    for (size_t k = 0; k < count; k++)
        set_up(&solvers[k]);
    bool is_heavy = count > 1 || solvers->job->generator.count > WORTH_THREADS;
#pragma omp parallel for schedule(dynamic) num_threads(cx->threads) if (is_heavy)
    for (size_t k = 0; k < 2 * count; k++)
        search(&solvers[k / 2].sides[k % 2]);
    for (const solver *s = solvers; s < solvers + count; s++) {
        s->job->outcome.fill = s->factors ? sk_factors_fill(s->factors) : 0;
        s->job->outcome.steps = s->sides[RIGHT].search.steps + s->sides[LEFT].search.steps;
        s->job->outcome.is_settled = s->sides[RIGHT].search.is_settled && s->sides[LEFT].search.is_settled;
        if (s->status == SK_NO_MEMORY)
            return sk_fail(cx, SK_NO_MEMORY, "not enough memory to factor a matrix of %d rows", s->a.size);
    }
    return sk_poll(cx);
}

static sk_status solve_together(sk_arena *arena, sk_sparse_job *jobs, size_t count) {
    solver *solvers = sk_arena_take(arena, count, sizeof *solvers);
    SK_TRY(arena->status);
    for (size_t k = 0; k < count; k++)
        solvers[k] = (solver){.cx = arena->cx, .job = &jobs[k]};
    sk_status status = run_together(arena, solvers, count);
    for (size_t k = 0; k < count; k++)
        sk_factors_free(solvers[k].factors);
    return status;
}

/* Gives every rank the results of all, and a failure if any had one. */
static sk_status share(sk_context *cx, sk_sparse_job *jobs, size_t count, sk_status status) {
    const sk_ranks *ranks = &cx->ranks;
    unsigned failures = status == SK_OK ? 0 : 1u << status;
    ranks->share(ranks->user, &failures, sizeof failures);
    SK_TRY(status);
    if (failures & 1u << SK_INTERRUPTED)
        return sk_fail(cx, SK_INTERRUPTED, "interrupted");
    if (failures)
        return sk_fail(cx, SK_NO_MEMORY, "another rank could not solve its grid");
    for (sk_sparse_job *job = jobs; job < jobs + count; job++) {
        ranks->share(ranks->user, &job->outcome, sizeof job->outcome);
        ranks->share(ranks->user, job->scales, job->generator.size * sizeof(double));
        for (int k = RIGHT; k <= LEFT; k++)
            ranks->share(ranks->user, job->vectors[k],
                         job->outcome.found[k] * job->generator.size * sizeof(double));
    }
    return SK_OK;
}

sk_status sk_sparse_solve(sk_context *cx, sk_sparse_job *jobs, size_t count) {
    sk_status status = SK_OK;
    size_t ranks = count > 1 ? (size_t)cx->ranks.size : 1, rank = (size_t)cx->ranks.rank % ranks;
    if (cx->progress)
        cx->progress(cx->progress_user, 0);
    /* Only as many sets of factors exist at a time as there are threads to use them. */
    size_t wave = (size_t)cx->threads, end = count * (rank + 1) / ranks;
    for (size_t first = count * rank / ranks; first < end && status == SK_OK; first += wave) {
        sk_arena arena = sk_arena_open(cx);
        status = solve_together(&arena, jobs + first, end - first < wave ? end - first : wave);
        sk_arena_close(&arena);
    }
    if (cx->progress)
        cx->progress(cx->progress_user, 1);
    return ranks > 1 ? share(cx, jobs, count, status) : status;
}
