/* Native callbacks of every shape, for the specs. */
#include <skoop.h>

/* x -> a x + w + t */
static const char *step(const skoop_block *block, void *user) {
    (void)user;
    for (size_t i = 0; i < block->count; i++)
        block->out[0][i] = block->p[0][i] * block->x[0][i] + block->w[0][i] + block->t[i];
    return NULL;
}

/* The state itself, in two dimensions. */
static const char *identity(const skoop_block *block, void *user) {
    (void)user;
    for (size_t k = 0; k < 2; k++)
        for (size_t i = 0; i < block->count; i++)
            block->out[k][i] = block->x[k][i];
    return NULL;
}

/* Not safe on threads, on purpose: scripts/races.sh must notice. */
static const char *count_calls(const skoop_block *block, void *user) {
    ++*(volatile size_t *)user;
    return identity(block, NULL);
}

SKOOP_API int luaopen_natives(lua_State *L);

int luaopen_natives(lua_State *L) {
    static size_t calls;
    const char *params[] = {"a", NULL};
    const skoop_native natives[] = {
        {.name = "step",
         .run = step,
         .dim = 1,
         .noises = 1,
         .results = 1,
         .params = params,
         .uses_time = true},
        {.name = "list", .run = identity, .dim = 2, .results = 2},
        {.name = "column", .run = identity, .dim = 2, .results = 2, .columns = 1},
        {.name = "racy", .run = count_calls, .user = &calls, .dim = 2, .results = 2},
    };
    lua_newtable(L);
    for (size_t k = 0; k < sizeof natives / sizeof *natives; k++) {
        skoop_push_native(L, &natives[k]);
        lua_setfield(L, -2, natives[k].name);
    }
    return 1;
}
