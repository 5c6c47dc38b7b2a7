/* A task is one run, through all its cycles. */
#include "splitting/weighted.h"

#include <math.h>
#include <string.h>

#include "ensemble/team.h"

typedef struct {
    double weight, past; /* now, and summed over the cycles */
    double claim;        /* on the walkers */
    size_t first, count; /* of its members in `order` */
} bin;

/* A worker's memory. */
typedef struct {
    double *seen;              /* walkers x outputs, after a move */
    double *weights, *parents; /* those of the walkers; and before they were resampled */
    size_t *bin_of, *order;
    bin *bins;
} scratch;

typedef struct {
    const sk_ensemble *e;
    const sk_weighted *w;
    size_t dim, outputs, bin_count;
    double *points; /* where the blocks start from */
    const sk_worker *workers;
    scratch *scratches;
} plan;

typedef struct {
    const plan *p;
    scratch s;
    size_t number;
    uint64_t cycle, draws;
} run;

static const size_t NO_BIN = SIZE_MAX;

/* Uniform in [0, 1), from a stream that no path uses. */
static double uniform(run *r) {
    uint64_t bits, unused, place = (uint64_t)r->number << 32 | r->draws++;
    sk_stream_half(r->p->e->seed, SK_FOR_POINTS, place, r->cycle, 0, &bits, &unused);
    return ldexp((double)(bits >> 11), -53);
}

static void look(void *user, const sk_worker *worker, const sk_block *block, size_t sample) {
    (void)sample;
    const run *r = user;
    size_t outputs = r->p->outputs;
    double *seen = r->s.seen + (block->point[0] - r->number * r->p->w->walkers) * outputs;
    for (size_t k = 0; k < outputs; k++) {
        const double *lanes = worker->machine->slots[r->p->e->program.observe.outputs[k]];
        for (size_t lane = 0; lane < SK_LANES; lane++)
            seen[lane * outputs + k] = lanes[lane];
    }
}

static sk_status move(run *r, sk_worker *worker) {
    size_t walkers = r->p->w->walkers;
    for (size_t first = 0; first < walkers; first += SK_LANES) {
        sk_block block = {.lanes = SK_LANES};
        for (size_t lane = 0; lane < SK_LANES; lane++) {
            block.point[lane] = r->number * walkers + first + lane;
            block.path[lane] = r->cycle;
            block.live[lane] = UINT64_MAX;
        }
        SK_TRY(sk_block_run(worker, &block, look, r));
    }
    return SK_OK;
}

/* The whole part of a number, within 0, ..., count - 1. */
static size_t cut(double number, size_t count) {
    if (!(number > 0))
        return 0;
    return number < (double)count ? (size_t)number : count - 1;
}

static void arrive(run *r, double weight, const double *state, size_t sink) {
    const sk_weighted *w = r->p->w;
    size_t place = r->number * w->sinks + sink, dim = r->p->dim;
    w->flux[place] += weight;
    for (size_t k = 0; k < SK_WITNESSES; k++)
        if (uniform(r) * w->flux[place] < weight)
            memcpy(w->witnesses + (place * SK_WITNESSES + k) * dim, state, dim * sizeof *state);
}

/* Takes out the arrivals and lists the others by bin. Returns their weight. */
static double sort(run *r) {
    const plan *p = r->p;
    scratch s = r->s;
    for (bin *b = s.bins; b < s.bins + p->bin_count; b++)
        *b = (bin){.past = b->past};
    for (size_t i = 0; i < p->w->walkers; i++) {
        const double *seen = s.seen + i * p->outputs;
        size_t sink = cut(seen[p->dim], p->w->sinks + 1);
        s.bin_of[i] = NO_BIN;
        if (sink > 0) {
            arrive(r, s.weights[i], seen, sink - 1);
        } else if (s.weights[i] > 0) {
            s.bin_of[i] =
                cut(seen[p->dim + 1], p->w->rows) * p->w->columns + cut(seen[p->dim + 2], p->w->columns);
            s.bins[s.bin_of[i]].weight += s.weights[i];
            s.bins[s.bin_of[i]].count++;
        }
    }
    double total = 0;
    size_t end = 0;
    for (bin *b = s.bins; b < s.bins + p->bin_count; b++) {
        end += b->count;
        b->first = end;
        b->past += b->weight + p->w->negligible;
        total += b->weight;
    }
    for (size_t i = 0; i < p->w->walkers; i++)
        if (s.bin_of[i] != NO_BIN)
            s.order[--s.bins[s.bin_of[i]].first] = i;
    return total;
}

/* Systematic resampling: each member has children in proportion to its weight, all of one weight. */
static void fill(run *r, const bin *b, size_t first, size_t children, double total) {
    const plan *p = r->p;
    const size_t *member = r->s.order + b->first, *last = member + b->count - 1;
    double each = b->weight / (double)children, offset = uniform(r), reached = r->s.parents[*member];
    for (size_t k = 0; k < children; k++) {
        while (member < last && reached <= ((double)k + offset) * each)
            reached += r->s.parents[*++member];
        r->s.weights[first + k] = each / total;
        memcpy(p->points + (r->number * p->w->walkers + first + k) * p->dim, r->s.seen + *member * p->outputs,
               p->dim * sizeof(double));
    }
}

/* The variance is least if a bin's claim is its weight times its chance of arriving. In a steady state that
 * chance is about the inverse of the usual weight: that of its row if the columns do not matter, and at most
 * that of its own if they do. Half of the walkers go by each rule. A heavy walker that gets far is then split
 * at once into many. */
static void set_claims(bin *row, size_t columns) {
    double past = 0, occupied = 0;
    for (const bin *b = row; b < row + columns; b++) {
        past += b->past;
        occupied += b->count > 0;
    }
    for (bin *b = row; b < row + columns; b++)
        if (b->count > 0)
            b->claim = b->weight / past + b->weight / (b->past * occupied);
}

/* Every bin that is not empty gets one walker, and a share of the rest. */
static void resample(run *r, double total) {
    const plan *p = r->p;
    const bin *end = r->s.bins + p->bin_count;
    memcpy(r->s.parents, r->s.weights, p->w->walkers * sizeof(double));
    for (size_t row = 0; row < p->w->rows; row++)
        set_claims(r->s.bins + row * p->w->columns, p->w->columns);
    double claims = 0, met = 0;
    size_t spare = p->w->walkers, filled = 0, occupied = 0;
    for (const bin *b = r->s.bins; b < end; b++) {
        claims += b->claim;
        spare -= b->count > 0;
    }
    for (const bin *b = r->s.bins; b < end; b++) {
        if (b->count == 0)
            continue;
        met += b->claim;
        size_t next = ++occupied + cut((double)spare * (met / claims) + 0.5, spare + 1);
        fill(r, b, filled, next - filled, total);
        filled = next;
    }
}

static sk_status run_cycles(void *user, sk_worker *worker, size_t task) {
    const plan *p = user;
    const sk_weighted *w = p->w;
    run r = {p, p->scratches[worker - p->workers], .number = task};
    size_t first = task * w->walkers;
    memset(r.s.bins, 0, p->bin_count * sizeof(bin));
    memcpy(r.s.weights, w->weights + first, w->walkers * sizeof(double));
    for (size_t cycle = 0; cycle < p->e->paths; cycle++) {
        r.cycle = p->e->first_path + cycle;
        r.draws = 0;
        SK_TRY(move(&r, worker));
        double total = sort(&r);
        /* If all have arrived, all start again from where they were. */
        if (total > 0)
            resample(&r, total);
    }
    memcpy(w->new_points + first * p->dim, p->points + first * p->dim, w->walkers * p->dim * sizeof(double));
    memcpy(w->new_weights + first, r.s.weights, w->walkers * sizeof(double));
    return SK_OK;
}

static scratch take_scratch(sk_arena *arena, const plan *p) {
    size_t walkers = p->w->walkers;
    scratch s = {.seen = sk_arena_take(arena, walkers, p->outputs * sizeof(double))};
    s.weights = sk_arena_take(arena, walkers, sizeof(double));
    s.parents = sk_arena_take(arena, walkers, sizeof(double));
    s.bin_of = sk_arena_take(arena, walkers, sizeof(size_t));
    s.order = sk_arena_take(arena, walkers, sizeof(size_t));
    s.bins = sk_arena_take(arena, p->bin_count, sizeof(bin));
    return s;
}

static void share_results(const sk_team *team, const plan *p) {
    const sk_weighted *w = p->w;
    size_t run_bytes = w->runs * sizeof(double);
    sk_team_share(team, w->new_points, run_bytes * w->walkers * p->dim);
    sk_team_share(team, w->new_weights, run_bytes * w->walkers);
    sk_team_share(team, w->flux, run_bytes * w->sinks);
    sk_team_share(team, w->witnesses, run_bytes * w->sinks * SK_WITNESSES * p->dim);
}

static sk_status run_all(sk_arena *arena, const sk_ensemble *given, const sk_weighted *w) {
    sk_ensemble e = *given;
    plan p = {&e, w, e.program.dim, e.program.observe.output_count, .bin_count = w->rows * w->columns};
    p.points = sk_arena_take(arena, e.point_count, p.dim * sizeof(double));
    SK_TRY(arena->status);
    memcpy(p.points, given->points, e.point_count * p.dim * sizeof(double));
    e.points = p.points;

    sk_team team;
    SK_TRY(sk_team_start(arena, &e, w->runs, (double)e.point_count / SK_LANES * (double)e.paths, &team));
    p.workers = team.workers;
    p.scratches = sk_arena_take(arena, (size_t)team.threads, sizeof(scratch));
    for (int i = 0; i < team.threads && arena->status == SK_OK; i++)
        p.scratches[i] = take_scratch(arena, &p);
    SK_TRY(arena->status);
    SK_TRY(sk_team_run(&team, 0, w->runs, run_cycles, &p));
    share_results(&team, &p);
    return SK_OK;
}

sk_status sk_weighted_run(sk_arena *arena, const sk_ensemble *e, const sk_weighted *w) {
    sk_status status = run_all(arena, e, w);
    sk_team_finish(arena->cx);
    return status;
}
