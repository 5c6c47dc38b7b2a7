/* A first look at raw samples, in which an entry that is not finite is missing. */
#ifndef SK_RECORDS_SCREEN_H
#define SK_RECORDS_SCREEN_H

#include "records/record.h"

/* What is known of one real column, without its defects. SK_SPREAD is the root mean square about the mean,
 * and 0 for a column that never changes. SK_NOISE is the least that differences of several orders give for
 * the deviation of white noise. SK_QUANTUM is the step of which all changes are multiples, or 0. */
enum { SK_MEAN, SK_SPREAD, SK_NOISE, SK_QUANTUM, SK_SPIKES, SK_MISSING, SK_CLIPPED, SK_STUCK, SK_FACTS };

/* Which defects to take out: each level includes those before it. */
typedef enum { SK_KEEP_ALL, SK_KEEP_CLIPPED, SK_KEEP_NONE } sk_screening;

/* Sets the defects in each real column (a complex one is two) to NaN, and writes SK_FACTS x columns `facts`.
 * A spike is up to three samples that leave the running median by far more than their neighbours move.
 * Clipped samples pile up at the greatest or the least value; they are counted even where they are kept.
 * Stuck samples repeat one value, or are exactly 0, while their neighbours move. */
sk_status sk_record_screen(sk_arena *arena, const sk_record *r, sk_screening screening, double *facts);

/* y = (y - mean) * factor, with one of each for every real column. It adds white noise of the deviation
 * `dither`, which hides the patterns of rounding. An entry with the factor 0 becomes 0. Counts each row's
 * missing entries. */
void sk_record_standardise(const sk_record *r, const double *means, const double *factors, double dither,
                           double *missing);

/* Replaces each missing entry by the line, in time, between its neighbours in the trajectory; or by its one
 * neighbour, or 0. */
void sk_record_fill(const sk_record *r);

/* The record at the whole steps, by lines between its samples, but not across more than `reach`. Writes the
 * samples and their times unless `y` is NULL, and returns their count. */
size_t sk_record_resample(const sk_record *r, double *y, double *t);

#endif
