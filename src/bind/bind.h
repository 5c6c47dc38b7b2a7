/* What the bindings share. A binding checks its arguments, creates its results (so that Lua owns them), calls
 * C, and only then raises. Any function here that takes a lua_State may raise. */
#ifndef SK_BIND_BIND_H
#define SK_BIND_BIND_H

#include <lauxlib.h>
#include <lua.h>

#include "bind/skoop.h"
#include "core/array.h"
#include "core/context.h"

#define SK_ARRAY_TYPE "skoop.array"
#define SK_COMPLEX_TYPE "skoop.complex"

/* Opens the library in this state, unless that has been done. */
void sk_bind_require(lua_State *L);

/* The context of this state, made on first use. It lives as long as the state. */
sk_context *sk_bind_context(lua_State *L);

/* Whether a frame, with its source filled in, runs the library's own Lua code. */
bool sk_bind_is_library(const lua_Debug *frame);

/* Pushes "file:line: " for the innermost caller, from a stack level on, that is not part of the library; or
 * "". */
void sk_bind_push_where_from(lua_State *L, int level);

/* The same, from the caller of the running function on. */
static inline void sk_bind_push_where(lua_State *L) {
    sk_bind_push_where_from(L, 1);
}

/* Raises a printf-style message at the user's line. */
_Noreturn void sk_bind_error(lua_State *L, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Raises the context's message unless the status is SK_OK. Raising an interrupt lowers the flag. */
void sk_bind_check(lua_State *L, sk_status status);

/* Pushes and returns a short description of a value for a message: `2.5`, `the string "a"`, `a 3 x 2 array`.
 */
const char *sk_bind_describe(lua_State *L, int index);

/* Pushes a zeroed array. Its data live inside the userdata, so the collector knows their size. */
sk_array *sk_bind_new_array(lua_State *L, int axes, const size_t *shape, bool is_complex);
sk_array *sk_bind_new_vector(lua_State *L, size_t length, bool is_complex);
sk_array *sk_bind_new_matrix(lua_State *L, size_t rows, size_t cols, bool is_complex);

/* Pushes an array that shares the data of `view`, which the value at `owner` keeps alive. */
sk_array *sk_bind_push_view(lua_State *L, const sk_array *view, int owner);

/* The array at `index`, or NULL. */
sk_array *sk_bind_test_array(lua_State *L, int index);

/* The array at `index`. Nested tables are converted, and replaced on the stack; `name` is for the error. */
sk_array *sk_bind_check_array(lua_State *L, int index, const char *name);

/* Pushes and returns the shape as text: "3 x 2". */
const char *sk_bind_shape_text(lua_State *L, const sk_array *a);

/* Pushes entry i of `a`: a number, or a complex number. */
void sk_bind_push_entry(lua_State *L, const sk_array *a, size_t i);

void sk_bind_push_complex(lua_State *L, double complex z);

/* Reads a number or a complex number; false for anything else. */
bool sk_bind_to_complex(lua_State *L, int index, double complex *z);

/* Sets the arithmetic metamethods, which all kinds of value share, in the table on top of the stack. */
void sk_bind_set_arithmetic(lua_State *L);

/* Each adds its functions to the table on top of the stack, which is the module skoop.core. */
void sk_bind_open_context(lua_State *L);
void sk_bind_open_files(lua_State *L);
void sk_bind_open_complex(lua_State *L);
void sk_bind_open_integrate(lua_State *L);
void sk_bind_open_arithmetic(lua_State *L);
void sk_bind_open_array(lua_State *L);
void sk_bind_open_array_functions(lua_State *L);
void sk_bind_open_points(lua_State *L);
void sk_bind_open_traced(lua_State *L);
void sk_bind_open_graph(lua_State *L);
void sk_bind_open_native(lua_State *L);
void sk_bind_open_watch(lua_State *L);
void sk_bind_open_callback(lua_State *L);
void sk_bind_open_ensemble(lua_State *L);
void sk_bind_open_matrix(lua_State *L);
void sk_bind_open_dmd(lua_State *L);
void sk_bind_open_progress(lua_State *L);
void sk_bind_open_grid(lua_State *L);
void sk_bind_open_sets(lua_State *L);
void sk_bind_open_learned(lua_State *L);
void sk_bind_open_splitting(lua_State *L);
void sk_bind_open_records(lua_State *L);

#endif
