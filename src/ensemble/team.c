#include "ensemble/team.h"

#include <math.h>
#include <omp.h>
#include <string.h>

#include "core/hash.h"

/* What the tapes of a program need of a machine. */
typedef struct {
    size_t slots, widest_call, length;
    bool serial;
} needs;

static void add_needs(needs *n, const sk_tape *tape) {
    n->slots = tape->slots > n->slots ? tape->slots : n->slots;
    n->widest_call = tape->widest_call > n->widest_call ? tape->widest_call : n->widest_call;
    n->length += tape->length;
    n->serial |= tape->serial;
}

static needs needs_of(const sk_program *program) {
    needs n = {.slots = program->state + SK_CONTROLS};
    add_needs(&n, &program->start);
    add_needs(&n, &program->step);
    add_needs(&n, &program->observe);
    add_needs(&n, &program->react);
    add_needs(&n, &program->history);
    for (size_t k = 0; k < program->event_count; k++)
        add_needs(&n, &program->events[k].tape);
    return n;
}

static void list_checked_slots(sk_arena *arena, const sk_program *program, sk_run *run) {
    run->checked = sk_arena_take(arena, program->dim + program->observe.output_count, sizeof *run->checked);
    if (!run->checked)
        return;
    for (uint32_t slot = 0; slot < program->dim; slot++)
        run->checked[run->checked_count++] = slot;
    for (size_t k = 0; k < program->observe.output_count; k++)
        if (program->observe.outputs[k] >= program->dim)
            run->checked[run->checked_count++] = program->observe.outputs[k];
}

static void equip(sk_arena *arena, const sk_program *program, needs n, sk_worker *worker) {
    worker->previous = sk_arena_take(arena, program->dim, sizeof *worker->previous);
    worker->next_events = sk_arena_take(arena, program->event_count, sizeof *worker->next_events);
    worker->machine = sk_arena_take(arena, 1, sizeof *worker->machine);
    if (!worker->machine)
        return;
    worker->machine->slots = sk_arena_take(arena, n.slots, sizeof *worker->machine->slots);
    worker->machine->call_blocks = sk_arena_take(arena, n.widest_call, sizeof(double *));
}

/* The most steps and breaks that lie within the longest delay. */
static double nodes_within_delay(const sk_ensemble *e) {
    const sk_program *p = &e->program;
    double span = fmin(p->longest_delay, e->dt * (double)e->steps),
           nodes = span / e->dt * (double)e->substeps + 2;
    size_t most_stops = 0;
    for (size_t first = 0, k = 0; k < p->stops.count; k++) {
        while (p->stops.at[k] - p->stops.at[first] > span)
            first++;
        most_stops = k + 1 - first > most_stops ? k + 1 - first : most_stops;
    }
    nodes += (double)(most_stops + 2) * (double)(p->cuts + 2);
    for (size_t k = 0; k < p->event_count; k++)
        nodes +=
            p->events[k].interval > 0 ? span / p->events[k].interval + 2 : (double)p->events[k].times.count;
    return nodes;
}

static void give_pasts(sk_arena *arena, sk_worker *worker) {
    const sk_ensemble *e = worker->run->ensemble;
    size_t lanes = sk_product(e->point_count, e->paths);
    for (size_t v = 0; v < e->program.track_count; v++) {
        const sk_track *track = &e->program.tracks[v];
        worker->pasts[v] = (sk_past){track, worker->run->isa, .machine = worker->machine};
        sk_past_open(arena, &worker->pasts[v], nodes_within_delay(e) * (track->has_middles ? 2 : 1),
                     lanes < SK_LANES ? lanes : SK_LANES);
    }
}

/* Pieces of different runs would join into a wrong result without any sign. */
static sk_status agree_on_run(const sk_team *team, const sk_ensemble *e) {
    if (team->ranks.size == 1)
        return SK_OK;
    uint64_t hash = sk_hash(SK_HASH_START, &e->seed, sizeof e->seed);
    hash = sk_hash(hash, (double[]){e->t0, e->dt, (double)e->paths, (double)e->substeps}, 4 * sizeof(double));
    hash = sk_hash(hash, e->points, e->point_count * e->program.dim * sizeof *e->points);
    hash = sk_tape_hash(sk_tape_hash(sk_tape_hash(hash, &e->program.start), &e->program.step),
                        &e->program.observe);
    hash = sk_tape_hash(hash, &e->program.react);
    uint64_t bits[] = {hash, ~hash};
    sk_team_share(team, bits, sizeof bits);
    if (bits[0] & bits[1])
        return sk_fail(
            team->run.cx, SK_INVALID,
            "the ranks disagree on the system, points or seed of this run; all must make the same calls "
            "in the same order, so loop with ipairs, and give them the same files and SKOOP_ISA");
    return SK_OK;
}

sk_status sk_team_start(sk_arena *arena, const sk_ensemble *e, size_t tasks, double blocks, sk_team *team) {
    /* Instructions between two looks at the interrupt flag, and the least that are worth waking threads for.
     */
    enum { REPORT_INSTRUCTIONS = 1 << 15, THREAD_INSTRUCTIONS = 1 << 14 };
    sk_context *cx = arena->cx;
    needs n = needs_of(&e->program);
    double each =
        (double)e->steps * (double)e->substeps + (double)e->program.stops.count * (double)e->program.cuts;
    double steps = blocks * (each + 1) * (e->divergence == SK_DROP ? 2 : 1);
    bool small = steps * (double)n.length < THREAD_INSTRUCTIONS && n.widest_call == 0;
    *team = (sk_team){.run = {.cx = cx, .ensemble = e, .first_failed = SIZE_MAX}, .ranks = cx->ranks};
    if (e->local || tasks == 1)
        team->ranks = (sk_ranks){.size = 1};
    team->threads = n.serial || small ? 1 : tasks < (size_t)cx->threads ? (int)tasks : cx->threads;
    team->run.total_steps = steps / team->ranks.size;
    team->run.steps_a_report = n.widest_call ? 1 : 1 + REPORT_INSTRUCTIONS / (n.length + e->program.state);
    if (cx->progress)
        cx->progress(cx->progress_user, 0);

    SK_TRY(sk_isa_choose(cx, &team->run.isa));
    list_checked_slots(arena, &e->program, &team->run);
    team->failures = sk_arena_take(arena, (size_t)team->ranks.size, sizeof *team->failures);
    team->workers = sk_arena_take(arena, (size_t)team->threads, sizeof *team->workers);
    for (int i = 0; i < team->threads && arena->status == SK_OK; i++) {
        team->workers[i] = (sk_worker){.run = &team->run, .reports = i == 0};
        equip(arena, &e->program, n, &team->workers[i]);
        give_pasts(arena, &team->workers[i]);
    }
    SK_TRY(arena->status);
    SK_TRY(agree_on_run(team, e));
    size_t most_threads = (size_t)team->threads;
    sk_team_share(team, &most_threads, sizeof most_threads);
    team->size = most_threads * (size_t)team->ranks.size;
    return SK_OK;
}

void sk_team_share(const sk_team *team, void *bytes, size_t size) {
    if (team->ranks.size > 1)
        team->ranks.share(team->ranks.user, bytes, size);
}

/* Takes tasks in rising order until they run out or one fails. */
static void work(sk_team *team, sk_worker *worker, atomic_size_t *next, size_t end, sk_task task,
                 void *user) {
    while (worker->status == SK_OK) {
        worker->task = atomic_fetch_add(next, (size_t)team->ranks.size);
        if (worker->task >= end || worker->task > atomic_load(&team->run.first_failed))
            return;
        worker->status = task(user, worker, worker->task);
    }
    size_t first = atomic_load(&team->run.first_failed);
    while (worker->task < first &&
           !atomic_compare_exchange_weak(&team->run.first_failed, &first, worker->task)) {
    }
}

static sk_status agree_on_failure(sk_team *team) {
    struct {
        sk_status status;
        char message[SK_MESSAGE_SIZE];
    } failure = {0};
    uint64_t mine = atomic_load(&team->run.first_failed) + 1, lowest = 0;
    team->failures[team->ranks.rank] = mine;
    sk_team_share(team, team->failures, (size_t)team->ranks.size * sizeof *team->failures);
    for (int rank = 0; rank < team->ranks.size; rank++)
        if (team->failures[rank] && (!lowest || team->failures[rank] < lowest))
            lowest = team->failures[rank];
    if (!lowest)
        return SK_OK;
    for (int i = 0; i < team->threads; i++)
        if (team->workers[i].status != SK_OK && team->workers[i].task + 1 == lowest) {
            failure.status = team->workers[i].status;
            memcpy(failure.message, team->workers[i].machine->message, SK_MESSAGE_SIZE - 1);
        }
    sk_team_share(team, &failure, sizeof failure);
    return sk_fail(team->run.cx, failure.status, "%s", failure.message);
}

sk_status sk_team_run(sk_team *team, size_t first, size_t end, sk_task task, void *user) {
    atomic_size_t next = first + (size_t)team->ranks.rank;
    if (team->threads == 1) {
        work(team, team->workers, &next, end, task, user);
    } else {
#pragma omp parallel num_threads(team->threads)
        work(team, &team->workers[omp_get_thread_num()], &next, end, task, user);
    }
    return agree_on_failure(team);
}

void sk_team_finish(const sk_context *cx) {
    if (cx->progress)
        cx->progress(cx->progress_user, 1);
}
