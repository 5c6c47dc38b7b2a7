/* A plug-in: the noisy Van der Pol oscillator in C. `require "oscillator"` gives its drift, its diffusion and
 * an observable, which run on all threads. */
#include <math.h>
#include <skoop.h>

static const char *drift(const skoop_block *block, void *user) {
    (void)user;
    const double *x = block->x[0], *v = block->x[1], *mu = block->p[0];
    for (size_t i = 0; i < block->count; i++) {
        block->out[0][i] = v[i];
        block->out[1][i] = mu[i] * (1 - x[i] * x[i]) * v[i] - x[i];
    }
    return NULL;
}

static const char *diffusion(const skoop_block *block, void *user) {
    (void)user;
    const double *eps = block->p[0];
    for (size_t i = 0; i < block->count; i++) {
        if (eps[i] < 0)
            return "eps must not be negative";
        block->out[0][i] = 0;
        block->out[1][i] = sqrt(2 * eps[i]);
    }
    return NULL;
}

static const char *observable(const skoop_block *block, void *user) {
    (void)user;
    const double *x = block->x[0], *v = block->x[1];
    for (size_t i = 0; i < block->count; i++)
        block->out[0][i] = x[i] + v[i] + sqrt(x[i] * x[i] + v[i] * v[i]);
    return NULL;
}

SKOOP_API int luaopen_oscillator(lua_State *L);

int luaopen_oscillator(lua_State *L) {
    const skoop_native natives[] = {
        {.name = "drift", .run = drift, .dim = 2, .results = 2, .params = (const char *[]){"mu", NULL}},
        {.name = "diffusion",
         .run = diffusion,
         .dim = 2,
         .results = 2,
         .params = (const char *[]){"eps", NULL}},
        {.name = "observable", .run = observable, .dim = 2, .results = 1},
    };
    lua_newtable(L);
    for (size_t k = 0; k < sizeof natives / sizeof *natives; k++) {
        skoop_push_native(L, &natives[k]);
        lua_setfield(L, -2, natives[k].name);
    }
    return 1;
}
