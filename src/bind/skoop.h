/* skoop inside a C program or a Lua plug-in.
 *
 * All that skoop knows lives in the lua_State, so states are independent and may run on different threads.
 * The library never exits, aborts or handles a signal. Like Lua's own functions, those here that take a state
 * raise a Lua error on bad input or lack of memory. */
#ifndef SKOOP_H
#define SKOOP_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#include <lua.h>

#define SKOOP_API __attribute__((visibility("default")))

/* Opens skoop in a state that has Lua's standard libraries: luaL_requiref(L, "skoop", luaopen_skoop, 0).
 * The functions below do this themselves if it has not been done. */
SKOOP_API int luaopen_skoop(lua_State *L);

/* A dense array in row-major order. A complex entry is its real part, then its imaginary part. */
typedef struct {
    int axes; /* 1 to 4 */
    size_t shape[4];
    bool is_complex;
    double *data;
} skoop_array;

/* Pushes an array of the given layout and returns its data, which C and Lua may both read and write.
 * If array->data is NULL, the data are zeros that Lua owns. Otherwise they are the caller's, are not copied,
 * and must outlive the state. */
SKOOP_API double *skoop_push_array(lua_State *L, const skoop_array *array);

/* The array at `index`, without a copy; nested tables are first replaced by an array. The data stay valid as
 * long as Lua can reach that value. */
SKOOP_API skoop_array skoop_check_array(lua_State *L, int index);

/* The arguments and results of a native callback, for `count` paths at once: x[k][i] is component k of path
 * i. */
typedef struct {
    size_t count;
    const double *const *x; /* the state */
    const double *const *w; /* the noise values of a map or random ODE */
    const double *const *p; /* the parameters, in the order of their names */
    const double *t;        /* the time; NULL unless uses_time is set */
    double *const *out;     /* to be filled; it overlaps no argument */
} skoop_block;

/* A drift, diffusion, observable, right-hand side or step, written in C. Leave unused fields zero. */
typedef struct {
    const char *name; /* for messages */

    /* Returns NULL, or a message that becomes a Lua error. It is called on several threads at once and must
     * not use the lua_State. Results must depend on nothing but the arguments of their own path, which may be
     * NaN. */
    const char *(*run)(const skoop_block *block, void *user);
    void *user;
    void (*release)(void *user); /* called once Lua is done with the function */

    size_t dim;     /* the length of x */
    size_t results; /* the length of the list that the callback returns */
    size_t columns; /* if not 0, each of those is a row this long: out[row * columns + column] */
    size_t noises;  /* if not 0, the length of w, and the callback takes (x, w, p, t) and not (x, p, t) */
    const char *const *params; /* the names of the numbers to take from p, ending with NULL */
    bool uses_time;
} skoop_native;

/* Pushes a value that scripts use like any callback, or call with numbers. `native` is copied. */
SKOOP_API void skoop_push_native(lua_State *L, const skoop_native *native);

/* The value that skoop_interrupt needs. It lives as long as the state. */
typedef struct skoop_handle skoop_handle;
SKOOP_API skoop_handle *skoop_get_handle(lua_State *L);

/* Makes the state's current or next computation raise "interrupted". Safe in a signal handler or another
 * thread. */
SKOOP_API void skoop_interrupt(skoop_handle *handle);

#ifdef __cplusplus
}
#endif

#endif
