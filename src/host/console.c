#include "host/console.h"

#include <errno.h>
#include <fcntl.h>
#include <lauxlib.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <readline/history.h>
#include <readline/readline.h>

#include "host/call.h"
#include "host/options.h"

enum { HISTORY_LENGTH = 2000 };

static lua_State *reader; /* readline's callbacks take no argument of ours */
static char history_path[PATH_MAX];
static struct sigaction own_interrupt; /* the action for SIGINT outside readline */

bool sk_console_is_terminal(void) {
    return isatty(fileno(stdin));
}

/* Ctrl-C discards typed keys, even one that poll has just reported, so a read must not wait. Other programs
 * share the terminal's flags, which are therefore put back at once. */
static ssize_t read_if_typed(int terminal, unsigned char *key) {
    int flags = fcntl(terminal, F_GETFL);
    fcntl(terminal, F_SETFL, flags | O_NONBLOCK);
    ssize_t count = read(terminal, key, 1);
    int reason = errno;
    fcntl(terminal, F_SETFL, flags);
    errno = reason;
    return count;
}

/* After Ctrl-C this presses Return, and read_line drops the line. Return is no answer to a question such as
 * "Display all 200 possibilities?" or "--More--", so Ctrl-G first aborts whatever waits for more input. */
static int read_key(FILE *input) {
    enum { RECHECK_MS = 50 }; /* a signal may come just before poll */
    /* Readline 8.3 crashes if its own handler gets Ctrl-C during a search. */
    sigaction(SIGINT, &own_interrupt, NULL);
    for (;;) {
        rl_check_signals();
        if (sk_interrupt_pending() && RL_ISSTATE(RL_STATE_MOREINPUT))
            return CTRL('G');
        if (sk_interrupt_pending()) {
            rl_echo_signal_char(SIGINT);
            return '\r';
        }
        int ready = poll(&(struct pollfd){.fd = fileno(input), .events = POLLIN}, 1, RECHECK_MS);
        unsigned char key = 0;
        ssize_t count = ready > 0 ? read_if_typed(fileno(input), &key) : -1;
        if (count > 0)
            return key;
        if (count == 0)
            return EOF;
        if (ready != 0 && errno != EINTR && errno != EAGAIN)
            return RL_ISSTATE(RL_STATE_READCMD) ? READERR : EOF;
    }
}

/* Gives readline the entries of the list on top of the stack, one a call. */
static char *next_completion(const char *word, int nth) {
    (void)word;
    lua_rawgeti(reader, -1, nth + 1);
    char *name = lua_isstring(reader, -1) ? strdup(lua_tostring(reader, -1)) : NULL;
    lua_pop(reader, 1);
    return name;
}

static int find_completions(lua_State *L) {
    lua_pushlstring(L, rl_line_buffer, (size_t)rl_point);
    lua_call(L, 1, 1);
    return 1;
}

static char **complete(const char *word, int start, int end) {
    enum { COMPLETER = 2 }; /* read_line's argument */
    (void)start;
    (void)end;
    rl_completion_append_character = '\0';
    if (rl_completion_quote_character)
        return NULL; /* within a string, readline completes file names */
    rl_attempted_completion_over = 1;
    if (strspn(rl_line_buffer, " ") >= (size_t)rl_point) {
        rl_insert_text("  ");
        return NULL;
    }
    lua_pushcfunction(reader, find_completions);
    lua_pushvalue(reader, COMPLETER);
    bool found = lua_pcall(reader, 1, 1, 0) == LUA_OK && lua_istable(reader, -1);
    char **matches = found ? rl_completion_matches(word, next_completion) : NULL;
    lua_pop(reader, 1);
    return matches;
}

/* Without this, readline takes the slash, dot or tilde that starts a path in a string for a break between
 * words. */
static int is_within_string(char *line, int at) { // NOLINT(readability-non-const-parameter): readline's type
    char quote = '\0';
    for (int i = 0; i < at; i++) {
        if (line[i] == '\\')
            i++;
        else if (line[i] == quote)
            quote = '\0';
        else if (!quote && (line[i] == '"' || line[i] == '\''))
            quote = line[i];
    }
    return quote && line[at] != quote;
}

static void load_history(void) {
    const char *chosen = getenv("SKOOP_HISTORY");
    char *path = tilde_expand(chosen ? chosen : "~/.skoop_history");
    snprintf(history_path, sizeof history_path, "%s", path);
    free(path);
    history_write_timestamps = 1; /* they also mark where an entry of several lines begins */
    history_comment_char = '#';
    if (!*history_path)
        return;
    if (read_history(history_path) == ENOENT)
        write_history(history_path);
    if (history_length > 2 * HISTORY_LENGTH) {
        stifle_history(HISTORY_LENGTH);
        write_history(history_path);
        unstifle_history();
    }
    using_history();
}

static void start_readline(void) {
    static char word_breaks[] = " \t\n\"'!#%&()*+,-./:;<=>[]^{|}~";
    rl_readline_name = "skoop";
    rl_outstream = isatty(STDOUT_FILENO) ? stdout : stderr;
    rl_getc_function = read_key;
    rl_attempted_completion_function = complete;
    rl_completer_word_break_characters = word_breaks;
    rl_completer_quote_characters = "\"'";
    rl_char_is_quoted_p = is_within_string;
    rl_variable_bind("show-all-if-ambiguous", "on");
    load_history();
}

static bool push_typed_line(lua_State *L) {
    if (!reader)
        start_readline();
    reader = L;
    sigaction(SIGINT, NULL, &own_interrupt);
    char *line = readline(luaL_checkstring(L, 1));
    if (!line) {
        fputc('\n', rl_outstream);
        return false;
    }
    lua_pushstring(L, line);
    free(line);
    return true;
}

static bool push_piped_line(lua_State *L) {
    luaL_Buffer line;
    luaL_buffinit(L, &line);
    int c;
    while ((c = getchar()) != EOF && c != '\n')
        luaL_addchar(&line, (char)c);
    luaL_pushresult(&line);
    return c != EOF || lua_rawlen(L, -1) > 0;
}

/* host.read_line(prompt, completer) -> the line; or nil, and whether Ctrl-C and not the end of input was why
 */
static int read_line(lua_State *L) {
    fflush(stdout);
    clearerr(stdin);
    sk_interrupt_clear();
    bool got_line = sk_console_is_terminal() ? push_typed_line(L) : push_piped_line(L);
    bool cancelled = sk_interrupt_pending();
    sk_interrupt_clear();
    if (got_line && !cancelled)
        return 1;
    lua_pushnil(L);
    lua_pushboolean(L, cancelled);
    return 2;
}

/* host.remember(entry): adds to the history, and at once to its file, which a crash then cannot lose */
static int remember(lua_State *L) {
    const char *entry = luaL_checkstring(L, 1);
    const HIST_ENTRY *last = history_get(history_base + history_length - 1);
    if (!reader || (last && strcmp(last->line, entry) == 0))
        return 0;
    add_history(entry);
    if (*history_path)
        append_history(1, history_path);
    return 0;
}

/* host.complete_path(start) -> the paths that Tab would offer within quotes */
static int complete_path(lua_State *L) {
    const char *start = luaL_checkstring(L, 1);
    lua_newtable(L);
    char *path;
    for (int nth = 0; (path = rl_filename_completion_function(start, nth)); nth++) {
        lua_pushstring(L, path);
        free(path);
        lua_rawseti(L, -2, nth + 1);
    }
    return 1;
}

/* host.call(chunk, show) -> nothing; or an error with its traceback, and whether it is an interrupt. Passes
 * the chunk's results to `show`. */
static int call(lua_State *L) {
    lua_settop(L, 2);
    lua_insert(L, 1);
    int status = sk_call(L, 0, LUA_MULTRET, SK_INTERRUPT_RAISES);
    luaL_checkstack(L, LUA_MINSTACK, "too many results");
    if (status == SK_EXIT_OK)
        status = sk_call(L, lua_gettop(L) - 1, 0, SK_INTERRUPT_RAISES);
    if (status == SK_EXIT_OK)
        return 0;
    lua_pushboolean(L, status == SK_EXIT_INTERRUPT);
    return 2;
}

void sk_console_open(lua_State *L) {
    static const luaL_Reg functions[] = {{"read_line", read_line},
                                         {"remember", remember},
                                         {"complete_path", complete_path},
                                         {"call", call},
                                         {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
    lua_pushboolean(L, sk_console_is_terminal());
    lua_setfield(L, -2, "is_typed");
}
