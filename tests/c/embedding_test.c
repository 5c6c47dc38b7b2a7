/* skoop.h as a program sees it: shared arrays, independent states on two threads, interrupts, and no signals.
 */
#include <lauxlib.h>
#include <lualib.h>
#include <pthread.h>
#include <signal.h>
#include <skoop.h>
#include <stdio.h>
#include <stdlib.h>

#define EXPECT(condition) expect(condition, #condition, __LINE__)

static void expect(bool holds, const char *text, int line) {
    if (holds)
        return;
    fprintf(stderr, "embedding_test.c:%d: %s\n", line, text);
    exit(1);
}

/* Leaves the code's one result on top. */
static void run(lua_State *L, const char *code) {
    if (luaL_loadstring(L, code) != LUA_OK || lua_pcall(L, 0, 1, 0) != LUA_OK)
        expect(false, lua_tostring(L, -1), __LINE__);
}

static lua_State *open_state(void) {
    lua_State *L = luaL_newstate();
    luaL_openlibs(L);
    luaL_requiref(L, "skoop", luaopen_skoop, 0);
    lua_setglobal(L, "sk");
    return L;
}

static int push_five_axes(lua_State *L) {
    skoop_push_array(L, &(skoop_array){.axes = 5});
    return 1;
}

static int push_empty_native(lua_State *L) {
    skoop_push_native(L, &(skoop_native){0});
    return 1;
}

static void test_arrays(void) {
    double mine[] = {1, 2, 3, 4, 5, 6};
    lua_State *L = open_state();
    skoop_push_array(L, &(skoop_array){.axes = 2, .shape = {2, 3}, .data = mine});
    lua_setglobal(L, "a");
    double *lent = skoop_push_array(L, &(skoop_array){.axes = 1, .shape = {2}, .is_complex = true});
    lua_setglobal(L, "z");
    mine[0] = 10;
    lent[3] = 7;
    run(L, "a[2][3] = a[1][1] + z[2].im; return a[2]");
    skoop_array row = skoop_check_array(L, -1);
    EXPECT(mine[5] == 17 && row.data == mine + 3 && row.axes == 1 && row.shape[0] == 3 && !row.is_complex);

    run(L, "return { { 1 }, { sk.i } }");
    skoop_array made = skoop_check_array(L, -1);
    EXPECT(made.axes == 2 && made.is_complex && made.data[0] == 1 && made.data[3] == 1);

    lua_pushcfunction(L, push_five_axes);
    EXPECT(lua_pcall(L, 0, 1, 0) == LUA_ERRRUN);
    lua_pushcfunction(L, push_empty_native);
    EXPECT(lua_pcall(L, 0, 1, 0) == LUA_ERRRUN);
    lua_close(L);
}

typedef struct {
    skoop_handle *to_interrupt;
    int releases;
    double result;
} job;

static const char *decay(const skoop_block *block, void *user) {
    const job *mine = user;
    if (mine->to_interrupt)
        skoop_interrupt(mine->to_interrupt);
    for (size_t i = 0; i < block->count; i++)
        block->out[0][i] = -block->x[0][i];
    return NULL;
}

static void release(void *user) {
    ((job *)user)->releases++;
}

static lua_State *open_with_system(job *mine) {
    lua_State *L = open_state();
    skoop_push_native(
        L, &(skoop_native){.run = decay, .user = mine, .release = release, .dim = 1, .results = 1});
    lua_setglobal(L, "decay");
    run(L, "sk.threads(2)\n"
           "local ou = sk.sde { dim = 1, drift = decay, diffusion = { 1 } }\n"
           "local options = { x0 = { 1 }, dt = 0.1, h = 0.1, steps = 50, paths = 20000 }\n"
           "function mean() return ou:expect(options):sum() end");
    return L;
}

/* Three calls, each with the state's next default seed. */
static void *compute(void *user) {
    job *mine = user;
    lua_State *L = open_with_system(mine);
    run(L, "return mean() + 2 * mean() + 4 * mean()");
    mine->result = lua_tonumber(L, -1);
    lua_close(L);
    return NULL;
}

static void test_states_on_two_threads(void) {
    job alone = {0}, first = {0}, second = {0};
    compute(&alone);
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, compute, &first) == 0);
    compute(&second);
    pthread_join(thread, NULL);
    EXPECT(alone.result > 0 && first.result == alone.result && second.result == alone.result);
    EXPECT(alone.releases == 1 && first.releases == 1 && second.releases == 1);
}

static void test_interrupt_and_settings_stay_in_their_state(void) {
    job stopped = {0}, other = {0};
    lua_State *A = open_with_system(&stopped), *B = open_with_system(&other);
    stopped.to_interrupt = skoop_get_handle(A);
    run(A, "sk.threads(5) assert(select(2, pcall(mean)):find 'interrupted')");
    stopped.to_interrupt = NULL;
    skoop_interrupt(skoop_get_handle(A));
    run(B, "assert(sk.threads() == 2 and mean() > 0)");
    run(A, "assert(not pcall(mean) and mean() > 0)");
    lua_close(A);
    run(B, "assert(mean() > 0)");
    lua_close(B);
}

int main(void) {
    enum { SIGNALS = 32 };
    struct sigaction before[SIGNALS] = {0}, after = {0};
    for (int number = 1; number < SIGNALS; number++)
        sigaction(number, NULL, &before[number]);
    test_arrays();
    test_states_on_two_threads();
    test_interrupt_and_settings_stay_in_their_state();
    for (int number = 1; number < SIGNALS; number++)
        EXPECT(sigaction(number, NULL, &after) == 0 && after.sa_handler == before[number].sa_handler);
    return 0;
}
