/* Libraries that are loaded at their first use, because loading them would slow every start.
 *
 *     #define FUNCTIONS(X) X(zip_open) X(zip_close)
 *     typedef struct { FUNCTIONS(SK_LIBRARY_FIELD) } libzip;
 *     sk_library_load(cx, soname, package, FUNCTIONS(SK_LIBRARY_NAME), &functions); */
#ifndef SK_IO_LIBRARY_H
#define SK_IO_LIBRARY_H

#include "core/context.h"
#include "libraries.h" /* from scripts/cmake/libraries.cmake: SK_zip_SONAME, SK_zip_PACKAGE, ... */

#define SK_LIBRARY_FIELD(name) __typeof__(name) *(name);
#define SK_LIBRARY_NAME(name) #name "\0"

/* Fills `functions`, a structure of one function pointer for each of `names` (strings end to end, closed by
 * an empty one). The library stays loaded. `package` is what to install if it is missing. */
sk_status sk_library_load(sk_context *cx, const char *soname, const char *package, const char *names,
                          void *functions);

#endif
