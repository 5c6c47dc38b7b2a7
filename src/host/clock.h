/* Wall-clock time for the host. Both functions may be called from a signal handler. */
#ifndef SK_HOST_CLOCK_H
#define SK_HOST_CLOCK_H

#include <time.h>

/* Seconds since some fixed moment. */
static inline double sk_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Sleeps, unless a signal ends the sleep early. */
static inline void sk_sleep(double seconds) {
    time_t whole = (time_t)seconds;
    nanosleep(&(struct timespec){whole, (long)(1e9 * (seconds - (double)whole))}, NULL);
}

#endif
