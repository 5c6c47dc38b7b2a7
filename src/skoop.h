/* skoop inside a C program or a Lua plug-in. */
#ifndef SKOOP_H
#define SKOOP_H

#ifdef __cplusplus
extern "C" {
#endif

#include <lua.h>

#define SKOOP_API __attribute__((visibility("default")))

/* Opens skoop in a state that has Lua's standard libraries: luaL_requiref(L, "skoop", luaopen_skoop, 0). */
SKOOP_API int luaopen_skoop(lua_State *L);

#ifdef __cplusplus
}
#endif

#endif
