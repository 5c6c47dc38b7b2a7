#define _GNU_SOURCE /* fopencookie, pipe2 */
#include "host/worker.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <lauxlib.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "host/clock.h"
#include "host/interrupt.h"
#include "host/module.h"
#include "host/progress.h"

static struct {
    bool is_worker;
    bool is_receiving;     /* so that a finaliser that prints just then keeps off the channel */
    int channel;           /* to the other process */
    int outputs[2];        /* in the server, the ends that it reads */
    pid_t parent, child;   /* of the server */
    pthread_t main_thread; /* of the worker, which alone may use the channel */
} self = {.channel = -1};

/* A signal must not leave half a text in the channel. */
static bool transfer(const void *from, void *to, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t count = from ? send(self.channel, (const char *)from + done, size - done, MSG_NOSIGNAL)
                             : recv(self.channel, (char *)to + done, size - done, 0);
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            return false;
    }
    return true;
}

static bool send_text(const char *text, size_t size) {
    return transfer(&size, NULL, sizeof size) && transfer(text, NULL, size);
}

/* Sends a text whose answer is empty. */
static void tell(const char *text) {
    size_t size;
    if (pthread_equal(pthread_self(), self.main_thread) && !self.is_receiving &&
        send_text(text, strlen(text)))
        transfer(NULL, &size, sizeof size);
}

/* Two pipes know no order, so the server empties one before the other is written to. */
static ssize_t write_in_order(void *cookie, const char *bytes, size_t size) {
    static atomic_int last = STDOUT_FILENO;
    int descriptor = *(const int *)cookie;
    if (atomic_exchange(&last, descriptor) != descriptor)
        tell(descriptor == STDOUT_FILENO ? "switch stdout" : "switch stderr");
    size_t done = 0;
    while (done < size) {
        ssize_t count = write(descriptor, bytes + done, size - done);
        if (count < 0 && errno != EINTR)
            break;
        done += count > 0 ? (size_t)count : 0;
    }
    return (ssize_t)done;
}

static void redirect(FILE **stream, int *descriptor, int pipe_end) {
    dup2(pipe_end, *descriptor);
    close(pipe_end);
    FILE *ordered = fopencookie(descriptor, "w", (cookie_io_functions_t){.write = write_in_order});
    *stream = ordered ? ordered : *stream;
    setvbuf(*stream, NULL, _IONBF, 0);
}

bool sk_worker_fork(void) {
    enum { SERVER, WORKER };
    int channel[2], out[2], err[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, channel) != 0 || pipe2(out, O_CLOEXEC) != 0 ||
        pipe2(err, O_CLOEXEC) != 0)
        return false;
    self.parent = getppid();
    self.child = fork();
    self.is_worker = self.child == 0;
    int mine = self.is_worker ? WORKER : SERVER;
    self.channel = channel[mine];
    close(channel[!mine]);
    close(out[!mine]);
    close(err[!mine]);
    if (!self.is_worker) {
        self.outputs[0] = out[SERVER];
        self.outputs[1] = err[SERVER];
        return self.child > 0;
    }
    static int descriptors[] = {STDOUT_FILENO, STDERR_FILENO};
    self.main_thread = pthread_self();
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    setpgid(0, 0); /* Jupyter interrupts the server's group, and the server chooses when to pass that on */
    redirect(&stdout, &descriptors[0], out[WORKER]);
    redirect(&stderr, &descriptors[1], err[WORKER]);
    return freopen("/dev/null", "r", stdin) != NULL;
}

bool sk_is_worker(void) {
    return self.is_worker;
}

static void show_progress(const char *bar) {
    char text[SK_PROGRESS_SIZE + sizeof "progress "];
    snprintf(text, sizeof text, "progress %s", bar);
    tell(text);
}

void sk_worker_configure(sk_context *cx) {
    if (self.is_worker)
        sk_progress_redirect(cx, show_progress);
}

/* host.send(text) */
static int send_to_other(lua_State *L) {
    size_t size;
    const char *text = luaL_checklstring(L, 1, &size);
    send_text(text, size); /* if the other has ended, the next host.receive tells */
    return 0;
}

/* host.receive() -> the next text, or nothing once the other process has ended */
static int receive(lua_State *L) {
    size_t size;
    luaL_Buffer text;
    self.is_receiving = true;
    bool is_whole =
        transfer(NULL, &size, sizeof size) && transfer(NULL, luaL_buffinitsize(L, &text, size), size);
    self.is_receiving = false;
    if (!is_whole)
        return 0;
    luaL_pushresultsize(&text, size);
    return 1;
}

/* host.ask(text) -> the answer. It is one call, so that no interrupt comes between the two. */
static int ask(lua_State *L) {
    fflush(stdout); /* the user may have given it a buffer */
    send_to_other(L);
    return receive(L);
}

/* host.descriptors() -> those of the channel, and of the worker's standard output and error */
static int descriptors(lua_State *L) {
    lua_pushinteger(L, self.channel);
    lua_pushinteger(L, self.outputs[0]);
    lua_pushinteger(L, self.outputs[1]);
    return 3;
}

/* host.drain(descriptor) -> what the pipe holds now */
static int drain(lua_State *L) {
    int descriptor = (int)luaL_checkinteger(L, 1), waiting = 0;
    ioctl(descriptor, FIONREAD, &waiting);
    luaL_Buffer text;
    char *bytes = luaL_buffinitsize(L, &text, (size_t)waiting);
    ssize_t count = waiting > 0 ? read(descriptor, bytes, (size_t)waiting) : 0;
    luaL_pushresultsize(&text, count > 0 ? (size_t)count : 0);
    return 1;
}

/* host.take_interrupt() -> whether there has been a SIGINT, which is then forgotten */
static int take_interrupt(lua_State *L) {
    bool pending = sk_interrupt_pending();
    if (pending)
        sk_interrupt_clear();
    lua_pushboolean(L, pending);
    return 1;
}

/* host.interrupt_worker(): and the commands that it has started */
static int interrupt_worker(lua_State *L) {
    (void)L;
    if (self.child > 0)
        kill(-self.child, SIGINT);
    return 0;
}

/* host.end_worker(seconds) -> how it ended. It has that long to close its files, and is then killed. */
static int end_worker(lua_State *L) {
    static const double recheck = 0.005; /* seconds */
    double deadline = sk_now() + luaL_checknumber(L, 1);
    if (self.child <= 0)
        return 0;
    int status = 0;
    shutdown(self.channel, SHUT_RDWR);
    while (waitpid(self.child, &status, WNOHANG) == 0) {
        if (sk_now() > deadline)
            kill(-self.child, SIGKILL);
        sk_sleep(recheck);
    }
    self.child = 0;
    if (WIFSIGNALED(status))
        lua_pushfstring(L, "signal %d, %s", WTERMSIG(status), strsignal(WTERMSIG(status)));
    else
        lua_pushfstring(L, "exit status %d", WEXITSTATUS(status));
    return 1;
}

/* host.is_orphan() -> whether the process that started the kernel has ended */
static int is_orphan(lua_State *L) {
    lua_pushboolean(L, getppid() != self.parent);
    return 1;
}

/* host.open_jupyter() -> the functions of jupyter/sockets.c, and the path of this program */
static int open_jupyter(lua_State *L) {
    lua_CFunction open_module = (lua_CFunction)sk_module_function("jupyter", "luaopen_skoop_jupyter");
    if (!open_module) {
        lua_pushfstring(
            L,
            "this skoop has no Jupyter kernel: install libzmq3-dev and nettle-dev (Debian) or zeromq and "
            "nettle (conda-forge), and build it again with CMake (%s)",
            dlerror());
        return lua_error(L);
    }
    lua_pushcfunction(L, open_module);
    lua_call(L, 0, 1);
    lua_pushstring(L, sk_program_path());
    return 2;
}

void sk_worker_open(lua_State *L) {
    static const luaL_Reg functions[] = {{"send", send_to_other},
                                         {"receive", receive},
                                         {"ask", ask},
                                         {"descriptors", descriptors},
                                         {"drain", drain},
                                         {"take_interrupt", take_interrupt},
                                         {"interrupt_worker", interrupt_worker},
                                         {"end_worker", end_worker},
                                         {"is_orphan", is_orphan},
                                         {"open_jupyter", open_jupyter},
                                         {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
}
