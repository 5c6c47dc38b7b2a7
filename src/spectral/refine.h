/* The smallest singular value, and its right vector, of [S - z I; C] for many shifts z: the refined Ritz
 * pairs of DMD-RRR, and the values of a pseudospectrum. */
#ifndef SK_SPECTRAL_REFINE_H
#define SK_SPECTRAL_REFINE_H

#include "core/arena.h"
#include "core/array.h"

/* S is r x r with r > 0 and C is c x r, each real or complex and finite; `shifts` has k finite entries.
 * `residuals` receives k values. `vectors`, unless NULL, is complex and k x r, and receives one unit vector a
 * row, whose largest entry is real and positive. */
sk_status sk_refine(sk_arena *arena, const sk_array *s, const sk_array *c, const sk_array *shifts,
                    double *residuals, const sk_array *vectors);

#endif
