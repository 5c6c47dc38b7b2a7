/* A task is one block of paths, with a tally of its own. The tallies join the batches in order. */
#include "learned/correlate.h"

#include <string.h>

#include "ensemble/loop.h"
#include "ensemble/team.h"
#include "spectral/cblas.h"

typedef struct {
    const sk_ensemble *e;
    const sk_correlations *c;
    const sk_worker *workers;
    size_t n, lanes;   /* functions of a group; paths of a block, without twins */
    size_t width;      /* observables of a group */
    size_t rows, cols; /* of a group's tally */
    size_t depth;      /* samples that are remembered */
    size_t scratch_size;
    double *scratch, *tallies;
} plan;

/* A worker's memory. Every row holds one function of all lanes. */
typedef struct {
    double *past;         /* depth x groups x width rows; sample k is at k mod depth */
    double *left, *right; /* the factors of one sample's sum */
} scratch;

static scratch scratch_of(const plan *p, const sk_worker *worker) {
    scratch s = {.past = p->scratch + (size_t)(worker - p->workers) * p->scratch_size};
    s.left = s.past + p->depth * p->c->groups * p->width * p->lanes;
    s.right = s.left + p->rows * p->lanes;
    return s;
}

static double *past_sample(const plan *p, scratch s, size_t sample, size_t group) {
    return s.past + (sample % p->depth * p->c->groups + group) * p->width * p->lanes;
}

/* Copies a group's functions on the paths (first = 0) or on their twins, with zeros for dropped ones. */
static void read_functions(const plan *p, const sk_worker *worker, const sk_block *block, size_t group,
                           size_t first, double *to) {
    const uint32_t *outputs = p->e->program.observe.outputs + group * p->width;
    for (size_t i = 0; i < p->width; i++, to += p->lanes) {
        memcpy(to, worker->machine->slots[outputs[i]] + first, p->lanes * sizeof *to);
        for (size_t lane = 0; lane < p->lanes && p->e->divergence == SK_DROP; lane++)
            to[lane] = block->live[first + lane] ? to[lane] : 0;
    }
}

static void subtract(double *from, const double *amounts, size_t count) {
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        from[i] -= amounts[i];
}

/* Adds the terms of sample k, when the machine holds sample k + 1. */
static void add_terms(const plan *p, const sk_worker *worker, const sk_block *block, size_t group, size_t k) {
    scratch s = scratch_of(p, worker);
    size_t size = p->n * p->lanes, reached = 0;
    for (; reached < p->c->offset_count && p->c->offsets[reached] <= k; reached++)
        memcpy(s.left + reached * size, past_sample(p, s, k - p->c->offsets[reached], group),
               size * sizeof(double));
    memcpy(s.right, past_sample(p, s, k, group), p->width * p->lanes * sizeof(double));
    for (size_t side = p->width / p->n; side < sk_correlation_sides(p->e); side++) {
        read_functions(p, worker, block, group, (side - 1) * p->lanes, s.right + side * size);
        subtract(s.right + side * size, s.right, size);
    }
    double *tally = p->tallies + (worker->task * p->c->groups + group) * p->rows * p->cols;
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, (int)(reached * p->n), (int)p->cols, (int)p->lanes,
                1, s.left, (int)p->lanes, s.right, (int)p->lanes, 1, tally, (int)p->cols);
}

/* The streams are copied too, since a path and its twin need not use equally many draws. */
static void restart_twins(const plan *p, sk_machine *m) {
    size_t bytes = p->lanes * sizeof(double);
    for (size_t slot = 0; slot < p->e->program.state; slot++)
        memcpy(m->slots[slot] + p->lanes, m->slots[slot], bytes);
    for (size_t word = 0; word < sizeof m->streams / sizeof *m->streams; word++)
        memcpy(m->streams[word] + p->lanes, m->streams[word], bytes);
    memcpy(m->spare + p->lanes, m->spare, bytes);
}

static void add_sample(void *user, const sk_worker *worker, const sk_block *block, size_t sample) {
    const plan *p = user;
    for (size_t group = 0; group < p->c->groups; group++) {
        if (sample > 0)
            add_terms(p, worker, block, group, sample - 1);
        read_functions(p, worker, block, group, 0, past_sample(p, scratch_of(p, worker), sample, group));
    }
    if (p->e->antithetic)
        restart_twins(p, worker->machine);
}

static sk_status run_block(void *user, sk_worker *worker, size_t task) {
    const plan *p = user;
    size_t copies = SK_LANES / p->lanes;
    sk_block block = {.lanes = SK_LANES};
    for (size_t lane = 0; lane < SK_LANES; lane++) {
        uint64_t path = p->e->first_path / copies + task * p->lanes + lane % p->lanes;
        block.point[lane] = path % p->e->point_count;
        block.path[lane] = path * copies + lane / p->lanes;
        block.live[lane] = UINT64_MAX;
    }
    return sk_block_run(worker, &block, add_sample, user);
}

/* Decisions rest on this and not on a clock, so that they are the same in every run. The weights are measured
 * times over that of an addition. */
static double cost_of(const sk_tape *tape) {
    enum { FUNCTION = 16, DRAW = 16, NATIVE_VALUE = 20, LUA_VALUE = 1500, TURNS_OF_A_LOOP = 5 };
    enum { CACHED_INSTRUCTIONS = 1 << 14, UNCACHED = 3 };
    double cost = 0;
    for (const sk_instruction *in = tape->instructions; in < tape->instructions + tape->length; in++) {
        if (in->code == SK_DO_CALL && sk_loop_body(in->external))
            cost += TURNS_OF_A_LOOP * cost_of(sk_loop_body(in->external));
        else if (in->code == SK_DO_CALL)
            cost += (double)(in->external->arguments + in->external->results) *
                    (tape->serial ? LUA_VALUE : NATIVE_VALUE);
        else if (in->code == SK_DO_NORMALS)
            cost += 2 * DRAW;
        else if (in->code == SK_DO_FUNCTION || in->code == SK_DO_LOOK_UP)
            cost += FUNCTION;
        else
            cost += in->code == SK_DO_NORMAL || in->code == SK_DO_UNIFORM ? DRAW : 1;
    }
    return tape->length > CACHED_INSTRUCTIONS ? UNCACHED * cost : cost;
}

/* `counts` has a zero for each rank. */
static void count_work(const plan *p, const sk_team *team, size_t blocks, uint64_t *counts,
                       sk_correlations *c) {
    counts[team->ranks.rank] = atomic_load(&team->run.steps_done);
    for (int i = 0; i < team->threads; i++)
        counts[team->ranks.rank] += team->workers[i].steps_unreported;
    sk_team_share(team, counts, (size_t)team->ranks.size * sizeof *counts);
    c->steps = -(double)(blocks * SK_LANES); /* the driver counts the start of a block too */
    for (int rank = 0; rank < team->ranks.size; rank++)
        c->steps += (double)counts[rank] * SK_LANES;
    c->work = c->steps * cost_of(&p->e->program.step);
    double products = (double)(c->groups * p->rows * p->cols * p->lanes) / SK_LANES;
    c->survey = (double)p->e->paths * (double)p->e->steps * (cost_of(&p->e->program.observe) + products);
}

static sk_status correlate(sk_arena *arena, const sk_ensemble *e, sk_correlations *c) {
    size_t blocks = e->paths / SK_LANES;
    plan p = {e, c, .width = e->program.observe.output_count / c->groups,
              .lanes = e->antithetic ? SK_LANES / 2 : SK_LANES, .depth = c->offsets[c->offset_count - 1] + 1};
    p.n = c->has_changes ? p.width / 2 : p.width;
    p.rows = c->offset_count * p.n;
    p.cols = sk_correlation_sides(e) * p.n;
    p.scratch_size = (p.depth * c->groups * p.width + p.rows + p.cols) * p.lanes;
    size_t tally_size = p.rows * p.cols;

    sk_team team;
    SK_TRY(sk_team_start(arena, e, blocks, (double)blocks, &team));
    p.workers = team.workers;
    p.scratch = sk_arena_take(arena, (size_t)team.threads, sk_product(p.scratch_size, sizeof(double)));
    p.tallies = sk_arena_take(arena, blocks * c->groups, sk_product(tally_size, sizeof(double)));
    uint64_t *counts = sk_arena_take(arena, (size_t)team.ranks.size, sizeof *counts);
    SK_TRY(arena->status);
    SK_TRY(sk_team_run(&team, 0, blocks, run_block, &p));
    sk_team_share(&team, p.tallies, blocks * c->groups * tally_size * sizeof(double));
    for (size_t k = 0; k < blocks * c->groups; k++) {
        double *sums = c->sums + (k % c->groups * c->batches + k / c->groups % c->batches) * tally_size;
        for (size_t i = 0; i < tally_size; i++)
            sums[i] += p.tallies[k * tally_size + i];
    }
    count_work(&p, &team, blocks, counts, c);
    return SK_OK;
}

sk_status sk_correlate(sk_arena *arena, const sk_ensemble *e, sk_correlations *c) {
    sk_status status = correlate(arena, e, c);
    sk_team_finish(arena->cx);
    return status;
}
