/* The arrays and interrupts of skoop.h. Its native callbacks are in native.c. */
#include <string.h>

#include "bind/bind.h"

_Static_assert(sizeof((skoop_array){0}.shape) == sizeof((sk_array){0}.shape), "skoop.h states the most axes");

void sk_bind_require(lua_State *L) {
    luaL_checkstack(L, LUA_MINSTACK, NULL);
    luaL_requiref(L, "skoop", luaopen_skoop, 0);
    lua_pop(L, 1);
}

double *skoop_push_array(lua_State *L, const skoop_array *array) {
    sk_bind_require(L);
    if (array->axes < 1 || array->axes > SK_MAX_AXES)
        sk_bind_error(L, "skoop_push_array: axes must be from 1 to %d, got %d", SK_MAX_AXES, array->axes);
    if (!array->data)
        return sk_bind_new_array(L, array->axes, array->shape, array->is_complex)->data;
    sk_array view = {.axes = array->axes, .is_complex = array->is_complex, .data = array->data};
    memcpy(view.shape, array->shape, (size_t)array->axes * sizeof *view.shape);
    lua_pushnil(L); /* the owner */
    sk_bind_push_view(L, &view, -1);
    lua_remove(L, -2);
    return array->data;
}

skoop_array skoop_check_array(lua_State *L, int index) {
    index = lua_absindex(L, index);
    sk_bind_require(L);
    const sk_array *a = sk_bind_check_array(L, index, "the value");
    skoop_array array = {.axes = a->axes, .is_complex = a->is_complex, .data = a->data};
    memcpy(array.shape, a->shape, (size_t)a->axes * sizeof *array.shape);
    return array;
}

skoop_handle *skoop_get_handle(lua_State *L) {
    return (skoop_handle *)sk_bind_context(L);
}

void skoop_interrupt(skoop_handle *handle) {
    atomic_store(&((sk_context *)handle)->interrupt, true);
}
