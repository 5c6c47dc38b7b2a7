/* The skoop command: sets up a Lua state and runs what the command line asks for. */
#include <lualib.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bind/bind.h"
#include "host/call.h"
#include "host/cluster.h"
#include "host/console.h"
#include "host/options.h"
#include "host/paths.h"
#include "host/progress.h"
#include "host/worker.h"
#include "spectral/openblas.h"

enum { OPTIONS = 1, SESSION }; /* the stack slots of protected_main */

static int open_host(lua_State *L) {
    lua_newtable(L);
    sk_console_open(L);
    sk_cluster_open(L);
    sk_worker_open(L);
    return 1;
}

/* As in lua: the script is arg[0], or without one the program is. */
static void set_arg(lua_State *L, const sk_options *options) {
    lua_newtable(L);
    for (int i = 0; i < options->argc; i++) {
        lua_pushstring(L, options->argv[i]);
        lua_rawseti(L, -2, i - options->script);
    }
    lua_setglobal(L, "arg");
}

/* Leaves the table of skoop.host.session on the stack. */
static void set_up(lua_State *L, const sk_options *options) {
    lua_gc(L, LUA_GCSTOP); /* loading makes little garbage */
    luaL_openlibs(L);
    set_arg(L, options);
    if (options->warnings)
        lua_warning(L, "@on", 0);

    sk_context *cx = sk_bind_context(L);
    cx->quiet = options->quiet;
    cx->verbose = options->verbose;
    sk_cluster_configure(cx);
    if (options->threads)
        cx->threads = options->threads;
    sk_progress_install(cx);
    sk_worker_configure(cx);
    sk_interrupt_install(L);
    sk_paths_install(L);

    luaL_requiref(L, "skoop.host", open_host, 0);
    lua_pop(L, 1);
    sk_bind_require(L);
    lua_getglobal(L, "require");
    lua_pushliteral(L, "skoop.host.session");
    lua_call(L, 1, 1);
    lua_getfield(L, -1, "start");
    luaL_requiref(L, "skoop", luaopen_skoop, 0);
    lua_pushinteger(L, options->seed);
    lua_call(L, 2, 0);
    lua_gc(L, LUA_GCRESTART);
}

/* Calls a function of skoop.host.session with an optional string. */
static int call_session(lua_State *L, const char *name, const char *argument) {
    lua_getfield(L, SESSION, name);
    lua_pushstring(L, argument);
    return sk_call(L, 1, 0, SK_INTERRUPT_EXITS);
}

static int run_action(lua_State *L, sk_action action) {
    if (action.letter == 'l')
        return call_session(L, "require_global", action.text);
    if (luaL_loadbuffer(L, action.text, strlen(action.text), "=(command line)") != LUA_OK)
        return SK_EXIT_ERROR;
    return sk_call(L, 0, 0, SK_INTERRUPT_EXITS);
}

static int run_script(lua_State *L, const sk_options *options) {
    bool from_file = options->script && !options->script_is_stdin;
    int failure = luaL_loadfile(L, from_file ? options->argv[options->script] : NULL);
    if (sk_interrupt_pending()) {
        lua_pushliteral(L, "interrupted");
        return SK_EXIT_INTERRUPT;
    }
    if (failure)
        return SK_EXIT_ERROR;
    int count = options->script ? options->argc - options->script - 1 : 0;
    luaL_checkstack(L, count + LUA_MINSTACK, "too many arguments to the script");
    for (int i = 1; i <= count; i++)
        lua_pushstring(L, options->argv[options->script + i]);
    return sk_call(L, count, 0, SK_INTERRUPT_EXITS);
}

/* Calls a function of skoop.host.session that deals with interrupts itself. */
static void hand_over(lua_State *L, const char *name, const char *argument) {
    lua_getfield(L, SESSION, name);
    lua_pushstring(L, argument);
    lua_call(L, 1, 0);
}

/* Returns the exit status. Unless that is SK_EXIT_OK, the message is on top of the stack. */
static int run(lua_State *L, const sk_options *options) {
    int status = SK_EXIT_OK;
    if (options->kernel && !sk_is_worker()) {
        hand_over(L, "serve_jupyter", options->kernel);
        return status;
    }
    if (options->install_kernel)
        status = call_session(L, "install_kernel", NULL);
    if (status == SK_EXIT_OK && options->version && !options->self_check)
        status = call_session(L, "print_version", NULL);
    if (status == SK_EXIT_OK && options->self_check)
        status = call_session(L, "self_check", NULL);
    for (int i = 0; status == SK_EXIT_OK && i < options->action_count; i++)
        status = run_action(L, options->actions[i]);

    bool idle = !(options->script || options->evaluates || options->interactive || options->version ||
                  options->self_check || options->install_kernel || options->kernel);
    bool typed = sk_console_is_terminal();
    if (status == SK_EXIT_OK && (options->script || (idle && !typed)))
        status = run_script(L, options);
    if (status == SK_EXIT_OK && options->kernel) {
        hand_over(L, "run_cells", NULL);
    } else if (status == SK_EXIT_OK && (options->interactive || (idle && typed))) {
        lua_getfield(L, SESSION, "repl");
        lua_pushboolean(L, typed && !options->quiet);
        lua_call(L, 1, 0);
    }
    return status;
}

/* (options) -> message or nil, status */
static int protected_main(lua_State *L) {
    const sk_options *options = lua_touserdata(L, OPTIONS);
    set_up(L, options);
    int status = run(L, options);
    if (status == SK_EXIT_OK && (fflush(stdout) != 0 || ferror(stdout)))
        return luaL_error(L, "cannot write to standard output");
    if (status == SK_EXIT_OK)
        lua_pushnil(L);
    lua_pushinteger(L, status);
    return 2;
}

static int run_in_new_state(sk_options *options) {
    lua_State *L = luaL_newstate();
    if (!L) {
        sk_cluster_finish(SK_EXIT_ERROR, "not enough memory");
        return SK_EXIT_ERROR;
    }
    lua_pushcfunction(L, protected_main);
    lua_pushlightuserdata(L, options);
    int status = lua_pcall(L, 1, 2, 0) == LUA_OK ? (int)lua_tointeger(L, 2) : SK_EXIT_ERROR;
    sk_interrupt_remove();
    sk_cluster_finish(status, lua_tostring(L, 1));
    lua_close(L);
    return status;
}

/* The loader calls this before the constructor of any library. */
__attribute__((section(".preinit_array"),
               used)) static void (*const before_libraries)(void) = sk_blas_forestall_pool;

/* Each collection frees many arrays at once. If their pages went back to the system, the next arrays would
 * fault them in again, which is a tenth of a small call. glibc itself raises its limits to these as blocks
 * grow. */
static void keep_freed_pages(void) {
#ifdef M_MMAP_THRESHOLD
    enum { OWN_MAPPING = 32 << 20 };
    mallopt(M_MMAP_THRESHOLD, OWN_MAPPING);
    mallopt(M_TRIM_THRESHOLD, 2 * OWN_MAPPING);
#endif
}

int main(int argc, char **argv) {
    keep_freed_pages();
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size is then an error of the write */
    sk_options options = {.argc = argc, .argv = argv, .actions = calloc((size_t)argc + 1, sizeof(sk_action))};
    bool understood = options.actions && sk_options_parse(&options);
    if (!options.kernel) /* a notebook is no rank, even if mpirun or srun started its Jupyter */
        sk_cluster_start();
    int status = SK_EXIT_OK;
    if (!options.actions) {
        sk_cluster_finish(status = SK_EXIT_ERROR, "not enough memory");
    } else if (!understood) {
        sk_cluster_finish(status = SK_EXIT_USAGE, options.complaint);
    } else if (options.help) {
        fputs(sk_usage, stdout);
        sk_cluster_finish(status, NULL);
    } else if (options.kernel && !sk_worker_fork()) {
        perror("skoop: cannot start the process that runs the cells");
        status = SK_EXIT_ERROR;
    } else {
        status = run_in_new_state(&options);
    }
    free(options.actions);
    return status;
}
