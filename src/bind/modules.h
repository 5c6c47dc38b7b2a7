/* The modules under lua/, which the build compiles in. */
#ifndef SK_BIND_MODULES_H
#define SK_BIND_MODULES_H

#include <stddef.h>

typedef struct {
    const char *name; /* as given to require */
    const char *text; /* for help */
    const char *code; /* bytecode, which loads several times faster; its source is "@skoop/check.lua" */
    size_t text_size, code_size;
} sk_lua_module;

/* Ends with an entry whose name is NULL. */
extern const sk_lua_module sk_lua_modules[];

#endif
