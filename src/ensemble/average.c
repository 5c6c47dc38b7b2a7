/* Ensembles that are summed as they run.
 *
 * A task is a run of blocks from one start point or, with few paths, one block across several start points.
 * It writes a tally for each of its points. Tasks run in waves, and after each wave the tallies are merged in
 * order. Sums are of differences from the first path's value, which keeps variances accurate and constants
 * exact. */
#include <string.h>

#include "ensemble/team.h"

enum {
    LEAST_CHUNK = 4 * SK_LANES, /* paths of a task, so that merging costs little beside running */
    ENOUGH_TASKS = 1024,        /* beyond this many, a start point's paths are not divided further */
    WAVE_BYTES = 2 << 20,
};

typedef struct {
    const sk_ensemble *e;
    const sk_means *out;
    size_t entries;       /* samples x outputs */
    size_t lanes_a_point; /* below SK_LANES when a block holds several points */
    size_t points_a_task, chunk, chunks, tasks;
    size_t tally_size, wave_start;
    double *tallies;
} plan;

typedef struct {
    double *counts;         /* batches */
    double *shifts;         /* entries */
    double *sums, *squares; /* entries x batches; the squares only if the variance is wanted */
} tally;

static size_t divide_up(size_t a, size_t b) {
    return (a + b - 1) / b;
}

static plan make_plan(const sk_ensemble *e, const sk_means *out) {
    plan p = {e, out, sk_ensemble_samples(e) * e->program.observe.output_count, .lanes_a_point = 1};
    while (p.lanes_a_point < e->paths && p.lanes_a_point < SK_LANES)
        p.lanes_a_point *= 2;
    p.points_a_task =
        SK_LANES / p.lanes_a_point < e->point_count ? SK_LANES / p.lanes_a_point : e->point_count;
    p.chunk = SK_LANES * divide_up(divide_up(e->paths, SK_LANES),
                                   ENOUGH_TASKS > e->point_count ? ENOUGH_TASKS / e->point_count : 1);
    p.chunk = p.chunk < LEAST_CHUNK ? LEAST_CHUNK : p.chunk;
    p.chunks = divide_up(e->paths, p.chunk);
    p.tasks = divide_up(e->point_count, p.points_a_task) * p.chunks;
    p.tally_size = out->batches + p.entries * (1 + out->batches * (out->variance ? 2 : 1));
    return p;
}

/* The tally of the k-th start point of a task in the current wave. */
static tally tally_of(const plan *p, size_t task, size_t k) {
    tally t = {.counts = p->tallies + ((task - p->wave_start) * p->points_a_task + k) * p->tally_size};
    t.shifts = t.counts + p->out->batches;
    t.sums = t.shifts + p->entries;
    t.squares = t.sums + p->entries * p->out->batches;
    return t;
}

static size_t batch_of(const plan *p, uint64_t path) {
    return (p->e->antithetic ? path / 2 : path) & (p->out->batches - 1);
}

static void add_block(void *user, const sk_worker *worker, const sk_block *block, size_t sample) {
    const plan *p = user;
    const sk_tape *observe = &p->e->program.observe;
    size_t n = observe->output_count, batches = p->out->batches;
    tally t = tally_of(p, worker->task, 0);
    bool is_first = true;
    for (size_t b = 0; b < batches && is_first; b++)
        is_first = t.counts[b] == 0;
    if (is_first) {
        size_t lane = 0;
        while (lane + 1 < block->lanes && !block->live[lane])
            lane++;
        for (size_t k = 0; k < n; k++)
            t.shifts[sample * n + k] = worker->machine->slots[observe->outputs[k]][lane];
    }
    worker->run->isa->accumulate(worker->machine, observe->outputs, n, block->live, t.shifts + sample * n,
                                 batches, t.sums + sample * n * batches,
                                 p->out->variance ? t.squares + sample * n * batches : NULL);
}

static void add_lanes(void *user, const sk_worker *worker, const sk_block *block, size_t sample) {
    const plan *p = user;
    const sk_tape *observe = &p->e->program.observe;
    size_t n = observe->output_count, batches = p->out->batches;
    for (size_t first = 0; first < block->lanes; first += p->lanes_a_point) {
        tally t = tally_of(p, worker->task, first / p->lanes_a_point);
        bool is_first = true;
        for (size_t lane = first; lane < first + p->e->paths; lane++) {
            if (!block->live[lane])
                continue;
            size_t batch = batch_of(p, block->path[lane]);
            for (size_t k = 0, entry = sample * n; k < n; k++, entry++) {
                double value = worker->machine->slots[observe->outputs[k]][lane];
                if (is_first)
                    t.shifts[entry] = value;
                value -= t.shifts[entry];
                t.sums[entry * batches + batch] += value;
                if (p->out->variance)
                    t.squares[entry * batches + batch] += value * value;
            }
            is_first = false;
        }
    }
}

static sk_visitor adder(const plan *p) {
    return p->lanes_a_point == SK_LANES ? add_block : add_lanes;
}

/* For the variance of an antithetic run, a pair counts as two copies of its mean. An observable may be the
 * state itself, which is therefore put back afterwards. */
static void add_pair_means(void *user, const sk_worker *worker, const sk_block *block, size_t sample) {
    const plan *p = user;
    const sk_tape *observe = &p->e->program.observe;
    size_t apart = p->lanes_a_point == SK_LANES ? SK_BATCHES : 1,
           bytes = p->e->program.dim * sizeof *worker->previous;
    memcpy(worker->previous, worker->machine->slots, bytes);
    for (size_t k = 0; k < observe->output_count; k++) {
        double *x = worker->machine->slots[observe->outputs[k]];
        for (size_t i = 0; i < block->lanes; i++)
            if ((i & apart) && block->live[i])
                x[i] = x[i - apart] = 0.5 * x[i] + 0.5 * x[i - apart];
    }
    adder(p)(user, worker, block, sample);
    memcpy(worker->machine->slots, worker->previous, bytes);
}

/* Fills a block with the paths from `first_path` on, of the points from `first_point` on. */
static void fill_block(const plan *p, size_t first_point, size_t first_path, sk_block *block) {
    bool interleave = p->e->antithetic && p->lanes_a_point == SK_LANES;
    block->lanes = 0;
    for (size_t lane = 0; lane < SK_LANES; lane++) {
        size_t point = first_point + lane / p->lanes_a_point, path = lane % p->lanes_a_point;
        /* The two paths of a pair go SK_BATCHES lanes apart, where they add to the same batch. */
        if (interleave)
            path = lane / 32 * 32 + lane % SK_BATCHES * 2 + lane / SK_BATCHES % 2;
        bool live = point < p->e->point_count && first_path + path < p->e->paths;
        block->point[lane] = live ? point : first_point;
        block->path[lane] = p->e->first_path + first_path + path;
        block->live[lane] = live ? UINT64_MAX : 0;
        block->lanes = live ? lane + 1 : block->lanes;
    }
}

static sk_status run_task(void *user, sk_worker *worker, size_t task) {
    const plan *p = user;
    size_t first_point = task / p->chunks * p->points_a_task, first = task % p->chunks * p->chunk;
    for (size_t path = first; path < first + p->chunk && path < p->e->paths; path += SK_LANES) {
        sk_block block;
        fill_block(p, first_point, path, &block);
        SK_TRY(sk_block_run(worker, &block, p->e->antithetic && p->out->variance ? add_pair_means : adder(p),
                            user));
        for (size_t lane = 0; lane < block.lanes; lane++)
            if (block.live[lane])
                tally_of(p, task, lane / p->lanes_a_point).counts[batch_of(p, block.path[lane])]++;
    }
    return SK_OK;
}

static double total(const double *x, size_t n, size_t stride) {
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += x[i * stride];
    return sum;
}

/* Until the end, `mean` holds the shifts, `batch_means` the sums and `variance` the sums of squares. */
static void merge(const plan *p, size_t point, tally t) {
    const sk_means *out = p->out;
    size_t batches = out->batches, pitch = p->e->point_count * p->entries, at = point * p->entries;
    double *counts = out->counts + point * batches, added = total(t.counts, batches, 1);
    if (added == 0)
        return;
    if (total(counts, batches, 1) == 0)
        memcpy(out->mean + at, t.shifts, p->entries * sizeof(double));
    for (size_t b = 0; b < batches; b++) {
        counts[b] += t.counts[b];
        for (size_t i = 0; i < p->entries; i++)
            out->batch_means[b * pitch + at + i] +=
                t.sums[i * batches + b] + t.counts[b] * (t.shifts[i] - out->mean[at + i]);
    }
    for (size_t i = 0; i < p->entries && out->variance; i++) {
        double moved = t.shifts[i] - out->mean[at + i], sum = total(t.sums + i * batches, batches, 1);
        out->variance[at + i] +=
            total(t.squares + i * batches, batches, 1) + moved * (2 * sum + added * moved);
    }
}

static void conclude(const plan *p, size_t point) {
    const sk_means *out = p->out;
    size_t batches = out->batches, pitch = p->e->point_count * p->entries;
    const double *counts = out->counts + point * batches;
    double n = total(counts, batches, 1), lost = p->e->antithetic ? 2 : 1;
    for (size_t i = point * p->entries; i < (point + 1) * p->entries && n > 0; i++) {
        double shift = out->mean[i], offset = total(out->batch_means + i, batches, pitch) / n;
        out->mean[i] = shift + offset;
        for (size_t b = 0; b < batches; b++)
            out->batch_means[b * pitch + i] =
                shift + (counts[b] > 0 ? out->batch_means[b * pitch + i] / counts[b] : offset);
        if (out->variance) {
            double squares = out->variance[i] - n * offset * offset;
            out->variance[i] = squares < 0 || n <= lost ? 0 : squares / (n - lost);
        }
    }
}

static void merge_task(const plan *p, size_t task) {
    size_t first_point = task / p->chunks * p->points_a_task;
    for (size_t k = 0; k < p->points_a_task && first_point + k < p->e->point_count; k++) {
        merge(p, first_point + k, tally_of(p, task, k));
        if (task % p->chunks == p->chunks - 1)
            conclude(p, first_point + k);
    }
}

static sk_status average(sk_arena *arena, plan *p) {
    sk_team team;
    double blocks =
        (double)divide_up(p->e->point_count, p->points_a_task) * (double)divide_up(p->e->paths, SK_LANES);
    SK_TRY(sk_team_start(arena, p->e, p->tasks, blocks, &team));
    size_t task_bytes = sk_product(p->points_a_task * sizeof(double), p->tally_size);
    size_t wave = team.size * (1 + WAVE_BYTES / task_bytes / team.size);
    wave = wave < p->tasks ? wave : p->tasks;
    p->tallies = sk_arena_take(arena, wave, task_bytes);
    SK_TRY(arena->status);
    for (; p->wave_start < p->tasks; p->wave_start += wave) {
        size_t count = p->tasks - p->wave_start < wave ? p->tasks - p->wave_start : wave;
        memset(p->tallies, 0, count * task_bytes);
        SK_TRY(sk_team_run(&team, p->wave_start, p->wave_start + count, run_task, p));
        sk_team_share(&team, p->tallies, count * task_bytes);
        for (size_t task = p->wave_start; task < p->wave_start + count; task++)
            merge_task(p, task);
    }
    return SK_OK;
}

sk_status sk_ensemble_average(sk_context *cx, const sk_ensemble *e, const sk_means *out) {
    plan p = make_plan(e, out);
    sk_arena arena = sk_arena_open(cx);
    sk_status status = average(&arena, &p);
    sk_arena_close(&arena);
    sk_team_finish(cx);
    return status;
}
