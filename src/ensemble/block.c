#include "ensemble/block.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "ensemble/journey.h"

static sk_status run_step(const journey *j) {
    return run_tape(j,
                    j->careful && j->program->diagnosis.length ? &j->program->diagnosis : &j->program->step);
}

static void set_control(const journey *j, size_t control, double value) {
    double *lanes = j->m->slots[j->program->state + control];
    for (size_t first = 0; first < j->m->lanes; first += 8)
        for (size_t i = 0; i < 8; i++)
            lanes[first + i] = value;
}

static sk_status report(sk_worker *w) {
    sk_run *run = w->run;
    size_t done = atomic_fetch_add_explicit(&run->steps_done, w->steps_unreported, memory_order_relaxed);
    w->steps_unreported = 0;
    if (w->reports && run->cx->progress && done > 0)
        run->cx->progress(run->cx->progress_user, fmin((double)done / run->total_steps, 0.999));
    if (!sk_interrupted(run->cx) && atomic_load_explicit(&run->first_failed, memory_order_relaxed) >= w->task)
        return SK_OK;
    (void)snprintf(w->machine->message, SK_MESSAGE_SIZE, "interrupted");
    return SK_INTERRUPTED;
}

static sk_status count_steps(sk_worker *w, size_t steps) {
    w->steps_unreported += steps;
    return w->steps_unreported < w->run->steps_a_report ? SK_OK : report(w);
}

static bool lane_is_finite(const sk_machine *m, const uint32_t *slots, size_t count, size_t lane) {
    for (size_t k = 0; k < count; k++)
        if (!isfinite(m->slots[slots[k]][lane]))
            return false;
    return true;
}

static void format_state(char *text, size_t size, const double *lanes, const sk_program *p) {
    enum { MOST_SHOWN = 8, LONGEST_NAME = 20 };
    size_t used = 0;
    for (size_t k = 0; k < p->dim && k < MOST_SHOWN; k++)
        used += (size_t)snprintf(text + used, size - used, "%s%.*s%s%.6g", k ? ", " : "", LONGEST_NAME,
                                 k < p->name_count ? p->names[k] : "", k < p->name_count ? " = " : "",
                                 lanes[k * SK_LANES]);
    (void)snprintf(text + used, size - used, "%s", p->dim > MOST_SHOWN ? ", ..." : "");
}

/* The text of what a lane's last step did wrong, or NULL. */
static const char *fault_of(const journey *j, size_t lane) {
    double number = j->m->slots[j->program->state + SK_FAULT][lane];
    bool is_known = j->careful && number >= 1 && number <= (double)j->program->fault_count;
    return is_known ? j->program->faults[(size_t)number - 1] : NULL;
}

static sk_status refuse(const journey *j, size_t lane, double t) {
    const char *fault = fault_of(j, lane);
    char state[320], *message = j->m->message;
    size_t dim = j->program->dim;
    unsigned long long path = j->block->path[lane] + 1, point = j->block->point[lane] + 1;
    bool observable = lane_is_finite(j->m, j->worker->run->checked, dim, lane);
    format_state(state, sizeof state, (observable ? j->m->slots[0] : j->worker->previous[0]) + lane,
                 j->program);
    if (fault)
        (void)snprintf(message, SK_MESSAGE_SIZE,
                       "%s, in the step from x = (%s) at t = %.6g, on path %llu from start point %llu", fault,
                       state, j->before[lane], path, point);
    else if (j->e->steps == 0)
        (void)snprintf(message, SK_MESSAGE_SIZE, "an observable is not finite at point %llu, x = (%s)", point,
                       state);
    else if (observable)
        (void)snprintf(
            message, SK_MESSAGE_SIZE,
            "an observable is not finite at t = %.6g, where x = (%s), on path %llu from start point %llu", t,
            state, path, point);
    else
        (void)snprintf(message, SK_MESSAGE_SIZE,
                       "path %llu from start point %llu diverged at t = %.6g: its last finite state was x = "
                       "(%s), at t = %.6g",
                       path, point, j->after[lane], state, j->before[lane]);
    return fault ? SK_CALLBACK : observable ? SK_UNDEFINED : SK_NUMERIC;
}

/* Checks the first `count` of the slots that must stay finite. */
static sk_status check(const journey *j, size_t count, double t) {
    const sk_run *run = j->worker->run;
    if (j->e->divergence == SK_KEEP || !run->isa->may_be_nonfinite(j->m, run->checked, count))
        return SK_OK;
    bool any_live = false;
    for (size_t lane = 0; lane < j->m->lanes; lane++) {
        if (j->block->live[lane] && !lane_is_finite(j->m, run->checked, count, lane)) {
            if (j->e->divergence == SK_REFUSE || fault_of(j, lane))
                return refuse(j, lane, t);
            j->block->live[lane] = 0;
        }
        any_live |= j->block->live[lane] != 0;
    }
    return any_live ? SK_OK : SK_NUMERIC;
}

/* Paths that end their steps at times of their own, on the way to a common end. */
typedef struct {
    uint64_t running;              /* a bit for each lane */
    uint64_t streams[4][SK_LANES]; /* of the others, which must not use up draws while they wait */
    double left_before[SK_LANES];  /* when the number of repeats was last a power of two */
    uint8_t swaps[SK_LANES][2];    /* of lanes, to be undone at the end */
    size_t swap_count;
} race;

static size_t first_lane(uint64_t lanes) {
    return (size_t)__builtin_ctzll(lanes);
}

static void note_arrivals(const journey *j, race *r) {
    uint64_t running = j->worker->run->isa->positive_lanes(j->m, j->program->state + SK_LEFT);
    for (uint64_t arrived = r->running & ~running; arrived; arrived &= arrived - 1)
        for (size_t word = 0; word < 4; word++)
            r->streams[word][first_lane(arrived)] = j->m->streams[word][first_lane(arrived)];
    r->running &= running;
}

static void swap_words(void *lanes, size_t a, size_t b) {
    uint64_t first, second;
    char *at = lanes;
    memcpy(&first, at + a * sizeof first, sizeof first);
    memcpy(&second, at + b * sizeof first, sizeof first);
    memcpy(at + a * sizeof first, &second, sizeof first);
    memcpy(at + b * sizeof first, &first, sizeof first);
}

static void swap_lanes(const journey *j, race *r, size_t a, size_t b) {
    for (size_t slot = 0; slot < j->program->state + SK_CONTROLS; slot++)
        swap_words(j->m->slots[slot], a, b);
    for (size_t word = 0; word < 4; word++) {
        swap_words(j->m->streams[word], a, b);
        swap_words(r->streams[word], a, b);
    }
    swap_words(j->m->spare, a, b);
    swap_words(r->left_before, a, b);
}

/* Once half of the paths have arrived, moves the others to the first half, and runs only that. A careful
 * journey keeps its lanes, by which it names paths. */
static void pack_running(const journey *j, race *r) {
    size_t half = j->m->lanes / 2;
    if (j->careful || (size_t)__builtin_popcountll(r->running) > half)
        return;
    j->m->lanes = half;
    while (r->running >> half) {
        size_t from = half + first_lane(r->running >> half), to = first_lane(~r->running);
        swap_lanes(j, r, from, to);
        r->running ^= UINT64_C(1) << from | UINT64_C(1) << to;
        r->swaps[r->swap_count][0] = (uint8_t)from;
        r->swaps[r->swap_count++][1] = (uint8_t)to;
    }
}

/* Gives fault 1 to the paths that the latter half of the repeats has hardly moved on. */
static void stop_stalled(const journey *j, race *r, size_t repeats) {
    double *left = j->m->slots[j->program->state + SK_LEFT];
    for (size_t i = 0; i < j->m->lanes; i++) {
        if (repeats >= j->program->patience && left[i] > 0 &&
            r->left_before[i] - left[i] < 0.5 * (double)repeats * j->program->least_pace) {
            j->m->slots[0][i] = (double)NAN;
            j->m->slots[j->program->state + SK_FAULT][i] = 1;
            left[i] = 0;
        }
        r->left_before[i] = left[i];
    }
}

/* For a careful journey: notes each path's time, when what is left of its step ends at `end`. */
static void note_times(const journey *j, double end, double *times) {
    const double *left = j->m->slots[j->program->state + SK_LEFT];
    for (size_t i = 0; i < j->m->lanes; i++)
        times[i] = end - left[i];
}

static bool is_due(const journey *j) {
    return j->program->react.length && j->worker->run->isa->positive_lanes(j->m, j->program->due);
}

/* Runs the reaction for as long as it is due, and if `is_forced` at least once. */
static sk_status react(journey *j, bool is_forced) {
    for (; is_forced || is_due(j); is_forced = false) {
        if (j->careful) {
            memcpy(j->worker->previous, j->m->slots, j->program->dim * sizeof *j->m->slots);
            memcpy(j->before, j->after, sizeof j->before);
        }
        SK_TRY(run_tape(j, &j->program->react));
        SK_TRY(count_steps(j->worker, 1));
        if (j->careful)
            SK_TRY(check(j, j->program->dim, j->after[0]));
    }
    return SK_OK;
}

static sk_status read_past(journey *j, double t, double h) {
    for (size_t v = 0; v < j->program->track_count; v++)
        sk_past_read(&j->worker->pasts[v], t, h);
    if (!j->program->history.length || t >= j->e->t0 + j->program->longest_delay)
        return SK_OK;
    set_control(j, SK_TIME, t);
    set_control(j, SK_STEP, h);
    return run_tape(j, &j->program->history);
}

static void break_past(const journey *j, double t, bool is_first) {
    for (size_t v = 0; v < j->program->track_count; v++)
        sk_past_break(&j->worker->pasts[v], t, is_first);
}

sk_status sk_journey_pause(journey *j, double from, double to) {
    if (j->program->react.length) {
        set_control(j, SK_TIME, to);
        set_control(j, SK_STEP, 0);
        set_control(j, SK_LEFT, 0);
        note_times(j, to, j->after);
        SK_TRY(react(j, true));
    }
    break_past(j, from / 2 + to / 2, false);
    return SK_OK;
}

static sk_status repeat_step(journey *j, double t, double h) {
    enum { REPEATS_A_LOOK = 16 }; /* a race that is shorter would not repay the swaps */
    race r;
    r.running = sk_lanes_in_use(j->m);
    r.swap_count = 0;
    memset(r.left_before, 0, sizeof r.left_before);
    size_t lanes = j->m->lanes;
    set_control(j, SK_LEFT, h);
    for (size_t repeats = 1; r.running; repeats++) {
        if (j->careful) {
            memcpy(j->worker->previous, j->m->slots, j->program->dim * sizeof *j->m->slots);
            note_times(j, t + h, j->before);
        }
        j->m->has_spare = false;
        SK_TRY(run_step(j));
        SK_TRY(count_steps(j->worker, 1));
        if (j->program->patience && 2 * repeats >= j->program->patience && (repeats & (repeats - 1)) == 0)
            stop_stalled(j, &r, repeats);
        if (j->careful) {
            note_times(j, t + h, j->after);
            SK_TRY(check(j, j->program->dim, t + h));
        }
        if (is_due(j))
            SK_TRY(react(j, true));
        note_arrivals(j, &r);
        if (r.running && repeats % REPEATS_A_LOOK == 0)
            pack_running(j, &r);
    }
    for (size_t k = r.swap_count; k > 0; k--)
        swap_lanes(j, &r, r.swaps[k - 1][0], r.swaps[k - 1][1]);
    j->m->lanes = lanes;
    for (size_t word = 0; word < 4; word++)
        memcpy(j->m->streams[word], r.streams[word], j->m->lanes * sizeof(uint64_t));
    return SK_OK;
}

static sk_status move(journey *j, double t, double h) {
    if (j->program->timed) {
        set_control(j, SK_TIME, t);
        set_control(j, SK_STEP, h);
    }
    if (j->program->repeats)
        return repeat_step(j, t, h);
    if (j->careful) {
        memcpy(j->worker->previous, j->m->slots, j->program->dim * sizeof *j->m->slots);
        for (size_t i = 0; i < j->m->lanes; i++) {
            j->before[i] = t;
            j->after[i] = t + h;
        }
    }
    SK_TRY(run_step(j));
    SK_TRY(count_steps(j->worker, 1));
    if (j->careful)
        SK_TRY(check(j, j->program->dim, t + h));
    return j->program->react.length ? react(j, false) : SK_OK;
}

sk_status sk_journey_step(journey *j, double t, double h) {
    if (j->program->track_count == 0)
        return move(j, t, h);
    SK_TRY(read_past(j, t, h));
    SK_TRY(move(j, t, h));
    for (size_t v = 0; v < j->program->track_count; v++)
        sk_past_keep(&j->worker->pasts[v], t, h);
    return SK_OK;
}

/* Where nothing happens between two steps, the evaluator takes many at once. */
static sk_status take_plain_steps(const journey *j, size_t count) {
    const sk_run *run = j->worker->run;
    while (count > 0) {
        size_t now = count < run->steps_a_report ? count : run->steps_a_report;
        SK_TRY(run->isa->run(&j->program->step, j->m, now));
        SK_TRY(count_steps(j->worker, now));
        count -= now;
    }
    return SK_OK;
}

static sk_status advance(journey *j, size_t sample) {
    const sk_ensemble *e = j->e;
    bool has_stops =
        j->program->event_count > 0 || j->program->stops.count > 0 || j->program->breaks.count > 0;
    if (!j->careful && !j->program->timed && !j->program->repeats && !has_stops &&
        j->program->track_count == 0)
        return take_plain_steps(j, e->substeps);
    size_t substeps = j->program->paces_itself && j->program->track_count == 0 ? 1 : e->substeps;
    double from = e->t0 + (double)sample * e->dt, h = e->dt / (double)substeps;
    for (size_t i = 0; i < substeps; i++) {
        double t = from + (double)i * h;
        SK_TRY(has_stops ? sk_timetable_step(j, t, t + h) : sk_journey_step(j, t, h));
    }
    return SK_OK;
}

static sk_status start(journey *j) {
    const sk_ensemble *e = j->e;
    const sk_program *program = j->program;
    const sk_block *block = j->block;
    uint64_t streams[SK_LANES];
    j->m->lanes = block->lanes;
    /* The idle lanes repeat the first, so that they hold ordinary numbers. */
    for (size_t i = 0; i < SK_LANES; i++) {
        size_t lane = i < block->lanes ? i : 0;
        for (size_t k = 0; k < program->state; k++)
            j->m->slots[k][i] = k < program->dim ? e->points[block->point[lane] * program->dim + k] : 0;
        j->m->slots[program->state + SK_FAULT][i] = 0;
        j->m->slots[program->state + SK_SIGN][i] = e->antithetic && block->path[lane] % 2 ? -1 : 1;
        streams[i] = e->antithetic ? block->path[lane] / 2 : block->path[lane];
    }
    if (program->start.draws || program->step.draws || program->event_count)
        j->worker->run->isa->seed(j->m, e->seed, e->purpose, block->point, streams);
    SK_TRY(count_steps(j->worker, 1));
    SK_TRY(run_tape(j, &program->start));
    break_past(j, e->t0, true);
    SK_TRY(read_past(j, e->t0, 0));
    return sk_timetable_start(j);
}

static sk_status travel(journey *j, sk_visitor visit, void *user) {
    const sk_ensemble *e = j->e;
    SK_TRY(start(j));
    for (size_t sample = 0; sample <= e->steps; sample++) {
        if (sample > 0)
            SK_TRY(advance(j, sample - 1));
        bool wanted = sample >= e->first_sample;
        if (wanted)
            SK_TRY(run_tape(j, &j->program->observe));
        SK_TRY(check(j, wanted ? j->worker->run->checked_count : j->program->dim,
                     e->t0 + (double)sample * e->dt));
        if (wanted && visit)
            visit(user, j->worker, j->block, sample - e->first_sample);
    }
    return SK_OK;
}

/* Half a pair would not be balanced, so its other half goes too. */
static void drop_partners(sk_block *block, const uint64_t *was_live) {
    for (size_t i = 0; i < block->lanes; i++)
        for (size_t k = 0; k < block->lanes && was_live[i] && !block->live[i]; k++)
            if (block->point[k] == block->point[i] && block->path[k] / 2 == block->path[i] / 2)
                block->live[k] = 0;
}

sk_status sk_block_run(sk_worker *worker, sk_block *block, sk_visitor visit, void *user) {
    const sk_ensemble *e = worker->run->ensemble;
    /* A callback with state would not repeat itself, so such a run is careful from the start. So is one
     * that must tell a fault from the divergence that it drops. */
    bool careful = e->program.step.widest_call + e->program.react.widest_call > 0 ||
                   (e->program.faults && e->divergence == SK_DROP);
    journey j = {worker, e, &e->program, worker->machine, block, .careful = careful};
    if (e->divergence == SK_DROP) {
        uint64_t was_live[SK_LANES];
        memcpy(was_live, block->live, sizeof was_live);
        sk_status status = travel(&j, NULL, NULL);
        if (status != SK_OK)
            return status == SK_NUMERIC ? SK_OK : status;
        if (e->antithetic)
            drop_partners(block, was_live);
        /* Should one diverge only the second time, that is an error. */
        sk_ensemble strict = *e;
        strict.divergence = SK_REFUSE;
        j.e = &strict;
        return travel(&j, visit, user);
    }
    sk_status status = travel(&j, visit, user);
    if (status != SK_NUMERIC || j.careful)
        return status;
    j.careful = true;
    status = travel(&j, NULL, NULL);
    return status == SK_OK ? SK_NUMERIC : status;
}
