/* Sets of points in the unit cube, written one a row into a real count x dim array. */
#ifndef SK_RANDOM_POINTS_H
#define SK_RANDOM_POINTS_H

#include <stdint.h>

#include "core/array.h"
#include "core/context.h"

/* Independent uniform points. A point depends on the seed and its row, not on the count. */
sk_status sk_points_uniform(sk_context *cx, uint64_t seed, const sk_array *out);

/* The Sobol sequence, without its first point (the origin). Fails beyond 40 dimensions or 2^30 - 1 points. */
sk_status sk_points_sobol(sk_context *cx, const sk_array *out);

#endif
