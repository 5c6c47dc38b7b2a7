/* Ctrl-C: stops Lua code through a hook and C code through the context's flag. */
#ifndef SK_HOST_INTERRUPT_H
#define SK_HOST_INTERRUPT_H

#include <lua.h>
#include <stdbool.h>

/* Takes over SIGINT for this state, whose standard libraries are open. */
void sk_interrupt_install(lua_State *L);

/* Gives SIGINT its default action back, so that the state can be closed. */
void sk_interrupt_remove(void);

typedef enum {
    SK_INTERRUPT_WAITS,  /* it is only noted */
    SK_INTERRUPT_RAISES, /* it raises an error, and again after each pcall that catches it */
    SK_INTERRUPT_EXITS,  /* the same, but if the code cannot be stopped in time, the process ends */
} sk_interrupt_mode;

/* Sets what an interrupt does to running code. */
void sk_interrupt_set_mode(sk_interrupt_mode mode);

/* Whether there was an interrupt since the last sk_interrupt_clear. */
bool sk_interrupt_pending(void);
void sk_interrupt_clear(void);

/* To be called when an error starts to unwind the stack: lets __close handlers run for a moment. */
void sk_interrupt_allow_cleanup(void);

/* The coroutine that is running, or the main thread. */
lua_State *sk_running_thread(void);

/* Whether the frame, filled by lua_getinfo with "S", is code from the user: neither C nor our library. */
bool sk_is_user_frame(const lua_Debug *frame);

#endif
