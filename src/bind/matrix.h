/* What the bindings of src/spectral share. */
#ifndef SK_BIND_MATRIX_H
#define SK_BIND_MATRIX_H

#include "bind/bind.h"
#include "core/arena.h"

/* The array at `index`, which must have two axes. */
const sk_array *sk_bind_check_matrix(lua_State *L, int index);

/* As sk_bind_check_matrix, and raises if an entry is not finite: LAPACK may loop or crash on one. */
const sk_array *sk_bind_check_finite_matrix(lua_State *L, int index);

/* Closes the arena, then raises unless the status is SK_OK. */
void sk_bind_close_and_check(lua_State *L, sk_arena *arena, sk_status status);

#endif
