/* Where steps end: on events, on stops, and on either side of a break. */
#include <float.h>
#include <math.h>

#include "ensemble/journey.h"

/* Times that differ by less than this are one: 3 * 0.1 is not 0.3. */
static double slack(double t, double interval) {
    return 1e-9 * interval + 1e-15 * fabs(t);
}

/* The same for a listed time, which may belong to a very short pulse. */
static double rounding(const journey *j, double t) {
    return 64 * DBL_EPSILON * fmax(fabs(t), j->e->dt);
}

static double time_at(sk_times times, size_t place) {
    return place < times.count ? times.at[place] : (double)INFINITY;
}

/* When an event comes next, and within what of that a step of h counts as there. */
static double event_time(const journey *j, size_t k, double h, double *near) {
    const sk_event *event = &j->program->events[k];
    double next = j->worker->next_events[k];
    double t = event->interval > 0 ? next * event->interval : time_at(event->times, (size_t)next);
    *near = isinf(t) ? 0 : event->interval > 0 ? slack(t, fmin(h, event->interval)) : rounding(j, t);
    return t;
}

static bool has_come(const journey *j, size_t k, double t, double h) {
    double near, time = event_time(j, k, h, &near);
    return time <= t + near;
}

/* The end of the step that starts at t. */
static double end_of_step(journey *j, double t, double end, double h) {
    const sk_program *p = j->program;
    while (time_at(p->stops, j->next_stop) <= t + rounding(j, t))
        j->next_stop++;
    double stop = time_at(p->stops, j->next_stop), near;
    if (j->next_stop > 0 && j->next_stop < p->stops.count) {
        double longest = (stop - p->stops.at[j->next_stop - 1]) / (double)p->cuts;
        double steps = ceil((stop - t - rounding(j, t)) / fmax(longest, rounding(j, t)));
        stop = steps > 1 ? t + (stop - t) / steps : stop;
    }
    stop = stop < end - rounding(j, end) ? stop : end;
    for (size_t k = 0; k < p->event_count; k++) {
        double time = event_time(j, k, h, &near);
        stop = time < end - near ? fmin(stop, time) : stop;
    }
    double edge = time_at(p->breaks, j->next_break);
    return isinf(edge) ? stop : fmin(stop, edge - rounding(j, edge) / 4);
}

/* Passes the events and the breaks that lie at t. */
static sk_status arrive(journey *j, double t, double h, bool is_start) {
    const sk_program *p = j->program;
    bool has_changed = is_start;
    for (size_t k = 0; k < p->event_count; k++)
        while (has_come(j, k, t, h)) {
            SK_TRY(run_tape(j, &p->events[k].tape));
            j->worker->next_events[k]++;
            has_changed = has_changed || p->events[k].interval == 0;
        }
    for (; time_at(p->breaks, j->next_break) <= t + rounding(j, t); j->next_break++) {
        j->resume = p->breaks.at[j->next_break] + rounding(j, p->breaks.at[j->next_break]) / 4;
        has_changed = has_changed || j->resume >= t;
    }
    return has_changed ? sk_journey_pause(j, t, fmax(t, j->resume)) : SK_OK;
}

/* The time before which steps of h need no care. */
static double next_disturbance(const journey *j, double h) {
    const sk_program *p = j->program;
    double next = fmin(time_at(p->stops, j->next_stop), time_at(p->breaks, j->next_break)), near;
    if (j->next_stop > 0 && next - p->stops.at[j->next_stop - 1] < h * (double)p->cuts)
        return -(double)INFINITY;
    for (size_t k = 0; k < p->event_count; k++)
        next = fmin(next, event_time(j, k, h, &near));
    return next;
}

sk_status sk_timetable_step(journey *j, double t, double end) {
    double h = end - t;
    if (j->resume <= t && end + h < j->quiet_until)
        return sk_journey_step(j, t, h);
    t = fmax(t, j->resume);
    while (t < end) {
        double stop = end_of_step(j, t, end, h);
        SK_TRY(sk_journey_step(j, t, stop - t));
        SK_TRY(arrive(j, stop, h, false));
        t = fmax(stop, j->resume);
    }
    j->quiet_until = next_disturbance(j, h);
    return SK_OK;
}

sk_status sk_timetable_start(journey *j) {
    const sk_ensemble *e = j->e;
    const sk_program *program = j->program;
    for (size_t k = 0; k < program->event_count; k++) {
        double interval = program->events[k].interval;
        j->worker->next_events[k] = interval > 0 ? floor((e->t0 + slack(e->t0, interval)) / interval) + 1 : 0;
    }
    j->next_stop = j->next_break = 0;
    j->resume = j->quiet_until = e->t0;
    return arrive(j, e->t0, 0, true);
}
