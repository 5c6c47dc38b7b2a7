#include "io/apart.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

/* The pipe from the child to the parent. The same code sends and receives, so that the two cannot differ. */
typedef struct {
    sk_context *cx;
    int descriptor;
    pid_t child; /* 0 in the child */
} channel;

static void set_timer(double seconds) {
    const double longest = 1e8;
    struct itimerval timer = {.it_value.tv_sec = (time_t)(seconds < longest ? seconds : longest)};
    (void)setitimer(ITIMER_PROF, &timer, NULL);
}

void sk_apart_allow(const sk_reading *r, double bytes) {
    /* Opening a sound file takes milliseconds, and the slowest filters unpack 20 MB a second. */
    const double least_seconds = 2, bytes_a_second = 1e6;
    set_timer(least_seconds + ((double)r->file_size + bytes) / bytes_a_second);
}

/* Keeps a library that calls exit from flushing the parent's streams a second time. */
static void leave(void) {
    _exit(EXIT_FAILURE);
}

/* The parent alone speaks to the user and answers Ctrl-C. */
static void become_child(int descriptor) {
    static const int fatal[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGPIPE, SIGPROF, SIGTERM};
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++)
        (void)signal(fatal[i], SIG_DFL);
    sigset_t blocked;
    (void)sigemptyset(&blocked);
    (void)sigaddset(&blocked, SIGINT);
    (void)sigprocmask(SIG_SETMASK, &blocked, NULL);
    (void)setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    (void)atexit(leave);
    int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
    for (int stream = STDOUT_FILENO; stream <= STDERR_FILENO; stream++)
        if (stream != descriptor)
            (void)dup2(nowhere, stream);
}

/* Returns in both processes. The child gets `own` as its context, which knows nothing of Lua. */
static sk_status start(channel *c, sk_context *own) {
    sk_context *cx = c->cx;
    int ends[2];
    sk_context_init(own);
    own->memory_limit = cx->memory_limit;
    if (pipe(ends) != 0)
        return sk_fail_errno(cx, "start the process that reads or writes it");
    pid_t child = fork();
    sk_status status = child < 0 ? sk_fail_errno(cx, "start the process that reads or writes it") : SK_OK;
    *c = (channel){child ? cx : own, ends[child == 0], child};
    (void)close(ends[child != 0]);
    if (child < 0)
        (void)close(c->descriptor);
    if (child == 0)
        become_child(c->descriptor);
    return status;
}

/* Ends the child. In the child, it does not return. */
static sk_status finish(const channel *c, sk_status status) {
    if (c->child == 0)
        _exit(EXIT_SUCCESS);
    (void)close(c->descriptor);
    /* Where the host has children reaped for it, the number may no longer be ours to signal. */
    if (waitpid(c->child, NULL, WNOHANG) != 0)
        return status;
    (void)kill(c->child, SIGKILL);
    while (waitpid(c->child, NULL, 0) < 0 && errno == EINTR)
        continue;
    return status;
}

static sk_status pass(const channel *c, void *bytes, size_t size) {
    const int milliseconds = 50;
    for (size_t done = 0; done < size;) {
        SK_TRY(sk_poll(c->cx));
        if (c->child && poll(&(struct pollfd){c->descriptor, POLLIN, 0}, 1, milliseconds) <= 0)
            continue;
        char *at = (char *)bytes + done;
        ssize_t moved =
            c->child ? read(c->descriptor, at, size - done) : write(c->descriptor, at, size - done);
        if (moved > 0)
            done += (size_t)moved;
        else if (moved == 0 || errno != EINTR)
            return sk_fail(
                c->cx, SK_INVALID,
                "it is damaged, or memory ran out: the library for its format crashed or hung on it");
    }
    return SK_OK;
}

/* Gives both processes the child's status, and the parent its message. */
static sk_status pass_status(const channel *c, sk_status status) {
    char message[SK_MESSAGE_SIZE];
    memcpy(message, c->cx->message, sizeof message);
    SK_TRY(pass(c, &status, sizeof status));
    if (status == SK_OK)
        return SK_OK;
    SK_TRY(pass(c, message, sizeof message));
    return sk_fail(c->cx, status, "%.*s", SK_MESSAGE_SIZE - 1, message);
}

/* In the parent, *text only tells at first whether there is any. */
static sk_status pass_text(const channel *c, sk_arena *arena, const char **text, size_t size) {
    if (!*text)
        return SK_OK;
    if (c->child)
        *text = sk_arena_take(arena, size + 1, 1);
    return *text ? pass(c, (char *)*text, size) : SK_NO_MEMORY;
}

static sk_status pass_string(const channel *c, sk_arena *arena, const char **text) {
    size_t size = *text && !c->child ? strlen(*text) : 0;
    SK_TRY(pass(c, &size, sizeof size));
    return pass_text(c, arena, text, size);
}

static sk_status pass_entry(const channel *c, sk_reading *r, sk_entry *entry) {
    SK_TRY(pass(c, entry, sizeof *entry));
    SK_TRY(pass_string(c, r->arena, &entry->name));
    SK_TRY(pass_string(c, r->arena, &entry->note));
    SK_TRY(pass_string(c, r->arena, &entry->units));
    SK_TRY(pass_string(c, r->arena, &entry->calendar));
    SK_TRY(pass_text(c, r->arena, &entry->text, entry->text_size));
    sk_array layout = entry->array;
    if (layout.axes == 0)
        return SK_OK;
    if (c->child)
        SK_TRY(sk_reading_array(r, entry, &layout));
    SK_TRY(pass(c, entry->array.data, sk_array_count(&layout) * sk_array_width(&layout) * sizeof(double)));
    if (!c->child)
        free(entry->array.data);
    return SK_OK;
}

static sk_status pass_entries(const channel *c, sk_reading *r, sk_status status) {
    SK_TRY(pass_status(c, status));
    size_t count = r->count;
    SK_TRY(pass(c, &count, sizeof count));
    for (size_t i = 0; i < count; i++) {
        sk_entry *entry = c->child ? NULL : &r->entries[i];
        if (!entry)
            SK_TRY(sk_reading_add(r, "", &entry));
        SK_TRY(pass_entry(c, r, entry));
    }
    return SK_OK;
}

/* The child frees each array once it is sent, so that no more than one is held twice. */
static sk_status make_array(void *cx, size_t index, sk_array *a) {
    (void)index;
    a->data = calloc(sk_array_count(a) * sk_array_width(a) + 1, sizeof(double));
    return a->data ? SK_OK : sk_fail(cx, SK_NO_MEMORY, "not enough memory for what it holds");
}

sk_status sk_read_apart(sk_reading *r, sk_status (*read)(sk_reading *r, const void *library),
                        const void *library) {
    channel c = {.cx = r->arena->cx};
    sk_context own;
    SK_TRY(start(&c, &own));
    if (c.child)
        return finish(&c, pass_entries(&c, r, SK_OK));
    sk_arena arena = sk_arena_open(&own);
    sk_reading mine = *r;
    mine.arena = &arena;
    mine.make_array = make_array;
    mine.user = &own;
    sk_apart_allow(&mine, 0);
    sk_status status = read(&mine, library);
    set_timer(0);
    return finish(&c, pass_entries(&c, &mine, status));
}

sk_status sk_write_apart(const sk_writing *w, const char *path,
                         sk_status (*write)(const sk_writing *w, const char *path, const void *library),
                         const void *library) {
    channel c = {.cx = w->arena->cx};
    sk_context own;
    SK_TRY(start(&c, &own));
    sk_arena arena = sk_arena_open(&own);
    sk_writing mine = *w;
    mine.arena = &arena;
    return finish(&c, pass_status(&c, c.child ? SK_OK : write(&mine, path, library)));
}
