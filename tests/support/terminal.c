/* A Lua module for the specs: runs a shell command on a pseudo-terminal of its own. */
#define _GNU_SOURCE
#include <lauxlib.h>
#include <lua.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#define TERMINAL "test terminal"

typedef struct terminal {
    pid_t child; /* 0 once it is reaped */
    int master;
} terminal;

/* spawn(command): the terminal, 100 columns wide. */
static int spawn(lua_State *L) {
    const char *command = luaL_checkstring(L, 1);
    terminal *self = lua_newuserdatauv(L, sizeof *self, 0);
    self->child = forkpty(&self->master, NULL, NULL, &(struct winsize){.ws_row = 50, .ws_col = 100});
    if (self->child < 0)
        return luaL_error(L, "cannot open a pseudo-terminal");
    if (self->child == 0) {
        signal(SIGINT, SIG_DFL); /* a test run in the background inherits it ignored */
        execl("/bin/sh", "sh", "-c", command, (char *)NULL);
        _exit(127);
    }
    luaL_setmetatable(L, TERMINAL);
    return 1;
}

/* terminal:read(seconds): what was written, "" if nothing came in time, or nil once the command has ended. */
static int read_some(lua_State *L) {
    terminal *self = luaL_checkudata(L, 1, TERMINAL);
    char bytes[4096];
    ssize_t count = 0;
    if (poll(&(struct pollfd){.fd = self->master, .events = POLLIN}, 1,
             (int)(1000 * luaL_checknumber(L, 2))) > 0) {
        count = read(self->master, bytes, sizeof bytes);
        if (count <= 0)
            return 0;
    }
    lua_pushlstring(L, bytes, (size_t)count);
    return 1;
}

/* terminal:write(keys) */
static int type_keys(lua_State *L) {
    terminal *self = luaL_checkudata(L, 1, TERMINAL);
    size_t size;
    const char *keys = luaL_checklstring(L, 2, &size);
    if (write(self->master, keys, size) != (ssize_t)size)
        return luaL_error(L, "cannot write to the terminal");
    return 0;
}

/* terminal:wait(): the exit status, or minus the signal that ended the command. */
static int wait_for_end(lua_State *L) {
    terminal *self = luaL_checkudata(L, 1, TERMINAL);
    int status;
    if (self->child == 0 || waitpid(self->child, &status, 0) < 0)
        return luaL_error(L, "no command to wait for");
    self->child = 0;
    lua_pushinteger(L, WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status));
    return 1;
}

static int close_terminal(lua_State *L) {
    terminal *self = luaL_checkudata(L, 1, TERMINAL);
    if (self->child > 0) {
        kill(self->child, SIGKILL);
        waitpid(self->child, NULL, 0);
    }
    if (self->master >= 0)
        close(self->master);
    *self = (terminal){.master = -1};
    return 0;
}

__attribute__((visibility("default"))) int luaopen_terminal(lua_State *L);

int luaopen_terminal(lua_State *L) {
    const luaL_Reg methods[] = {{"read", read_some},       {"write", type_keys},     {"wait", wait_for_end},
                                {"close", close_terminal}, {"__gc", close_terminal}, {NULL, NULL}};
    luaL_newmetatable(L, TERMINAL);
    luaL_setfuncs(L, methods, 0);
    lua_setfield(L, -1, "__index");
    lua_pushcfunction(L, spawn);
    return 1;
}
