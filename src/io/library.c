#include "io/library.h"

#include <dlfcn.h>
#include <string.h>

sk_status sk_library_load(sk_context *cx, const char *soname, const char *package, const char *names,
                          void *functions) {
    void *library = dlopen(soname, RTLD_LAZY | RTLD_LOCAL);
    if (!library)
        return sk_fail(cx, SK_IO, "this needs the library %s, which cannot be loaded; install %s (%s)",
                       soname, package, dlerror());
    for (char *slot = functions; *names; names += strlen(names) + 1, slot += sizeof(void *)) {
        void *function = dlsym(library, names);
        if (!function)
            return sk_fail(cx, SK_IO, "%s lacks the function %s; install a newer %s", soname, names, package);
        memcpy(slot, &function, sizeof function);
    }
    return SK_OK;
}
