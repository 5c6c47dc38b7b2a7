/* A function that a tape calls for a block of lanes: a Lua callback that cannot be traced, or a native one.
 */
#ifndef SK_KERNEL_EXTERNAL_H
#define SK_KERNEL_EXTERNAL_H

#include "core/context.h"

typedef struct sk_external {
    size_t arguments, results;
    bool serial; /* may only run on the thread that started the run */
    /* Sets out[k][i] from in[.][i] for every i below `lanes`. On failure it writes `message`, which has room
     * for SK_MESSAGE_SIZE bytes. It must return: no longjmp. Arguments may be NaN in lanes that have
     * diverged. */
    sk_status (*run)(const struct sk_external *self, size_t lanes, const double *const *in,
                     double *const *out, char *message);
} sk_external;

#endif
