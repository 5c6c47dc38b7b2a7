/* The search for breaks and narrow features, for Lua. */
#ifndef SK_BIND_FEATURES_H
#define SK_BIND_FEATURES_H

#include <lua.h>

/* graph:features(values, from, to, width, tolerance, spacing, most cells) -> a matrix with a row (from, to,
 * is a break) for each piece; whether the search was complete; the cells examined. See sk_find_features. */
int sk_bind_features(lua_State *L);

#endif
