/* Runs one script on several MPI ranks. Every rank runs all of it; only rank 0 is heard. */
#ifndef SK_HOST_CLUSTER_H
#define SK_HOST_CLUSTER_H

#include <lua.h>

#include "core/context.h"

/* Starts MPI if a launcher started this process as one of several; call it before any input or output.
 * If that fails, it says why and ends the process. */
void sk_cluster_start(void);

/* Gives the context its ranks and their share of the threads. */
void sk_cluster_configure(sk_context *cx);

/* Adds rank, broadcast, finish and traffic to the table on top of the stack. */
void sk_cluster_open(lua_State *L);

/* Ends this rank's part. The message, if any, appears once. If another rank failed, the process ends here. */
void sk_cluster_finish(int status, const char *message);

#endif
