/* Divides the numbered tasks of a run among threads and ranks. */
#ifndef SK_ENSEMBLE_TEAM_H
#define SK_ENSEMBLE_TEAM_H

#include "ensemble/block.h"

typedef struct {
    sk_run run;
    sk_worker *workers;
    int threads;
    sk_ranks ranks;     /* one rank, if each runs everything itself */
    size_t size;        /* no less than the threads of all ranks, and the same on each */
    uint64_t *failures; /* for each rank, 1 + its first failed task, or 0 */
} sk_team;

/* Does one task. It may write only to memory that no other task touches. */
typedef sk_status (*sk_task)(void *user, sk_worker *worker, size_t task);

/* Prepares, from the arena, a run of `tasks` tasks with `blocks` blocks in all. Call sk_team_finish after it.
 */
sk_status sk_team_start(sk_arena *arena, const sk_ensemble *e, size_t tasks, double blocks, sk_team *team);

/* Runs this rank's share of the tasks from `first` up to `end`. If any fail, on any rank, every rank returns
 * the failure of the lowest. */
sk_status sk_team_run(sk_team *team, size_t first, size_t end, sk_task task, void *user);

/* Gives every rank what the tasks of all wrote into memory that was zero. */
void sk_team_share(const sk_team *team, void *bytes, size_t size);

/* Ends the progress report. */
void sk_team_finish(const sk_context *cx);

#endif
