/* Where one more exponential would take the most from a record. */
#ifndef SK_RECORDS_POWER_H
#define SK_RECORDS_POWER_H

#include "records/record.h"

/* Times are rounded to 1 / fine of a step, and folded onto `size` such ticks, a power of two. Entry k of
 * `power` is for the angular frequency w = 2 pi k fine / size, and takes |sum of y conj(f)|^2 / sum of |f|^2,
 * summed over channels and trajectories, where f = exp((growth + iw) t) is cut off after `length` steps from
 * its larger end. `power` starts as zero, and has `size` entries for a complex record, else size / 2 + 1. */
typedef struct {
    double growth, length, fine;
    size_t size;
} sk_scan;

sk_status sk_record_power(sk_arena *arena, const sk_record *r, const sk_scan *scan, double *power);

/* For each block of entries of `power`, which are finite, the median of that block and its two neighbours. */
sk_status sk_power_background(sk_arena *arena, const double *power, size_t count, size_t block,
                              double *background);

#endif
