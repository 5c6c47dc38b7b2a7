/* Removes the long side of X and Y (n x m, with weighted columns) by one orthogonal transformation. The QR
 * factorisation runs over blocks and keeps only its triangle, so memory does not grow with the long side.
 *
 *     wide, n <= m:  X Q = [x 0]     Y Q = [inside outside]     x and inside are n x n, outside is n x e
 *     tall, n >  m:  Q* X = [x; 0]   Q* Y = [inside; outside]   x and inside are m x m, outside is e x m
 */
#ifndef SK_SPECTRAL_COMPRESS_H
#define SK_SPECTRAL_COMPRESS_H

#include "core/arena.h"
#include "spectral/columns.h"

typedef struct {
    const sk_columns *columns;
    const double *weights;
    bool wide;
    size_t order;   /* min(n, m) */
    size_t extra;   /* e */
    size_t width;   /* of the matrix that is factored */
    size_t first_y; /* the column of that matrix at which Y starts; X and Y share columns where they can */
} sk_compression;

/* Plans the work. Unless `need_outside`, e may be 0 where that saves time. */
sk_compression sk_compress_plan(const sk_columns *columns, const double *weights, bool need_outside);

/* Fills the three matrices, which are of the type of the columns and start as zero. */
sk_status sk_compress(sk_arena *arena, const sk_compression *plan, const sk_array *x, const sk_array *inside,
                      const sk_array *outside);

#endif
