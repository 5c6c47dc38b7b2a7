/* Calls the user's code. */
#ifndef SK_HOST_CALL_H
#define SK_HOST_CALL_H

#include "host/interrupt.h"

/* As lua_pcall, with interrupts heard in the given mode. Returns an exit status. Unless that is SK_EXIT_OK,
 * it leaves a string in place of the results: the message, with a traceback. */
int sk_call(lua_State *L, int arguments, int results, sk_interrupt_mode mode);

#endif
