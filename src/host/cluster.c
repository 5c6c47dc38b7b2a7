/* Before each exchange, and at the end, the ranks meet and compare what they are about to do. A rank that has
 * failed comes to the next meeting too, so the others learn of it there instead of waiting for ever. */
#define _GNU_SOURCE /* fopencookie */
#include "host/cluster.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <lauxlib.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/hash.h"
#include "host/clock.h"
#include "host/interrupt.h"
#include "host/module.h"
#include "host/options.h"
#include "host/transport.h"

static const double PATIENCE = 5; /* seconds that a failed rank waits for the others */

static sk_transport job = {.size = 1};
static int voice = STDERR_FILENO; /* standard error as it was at the start */
static lua_Integer exchanges, bytes_exchanged;

/* What a rank is about to do. */
typedef struct {
    size_t size;         /* of the exchange; SIZE_MAX at the end */
    int status;          /* at the end */
    const char *message; /* of a failure, or NULL */
    char place[LUA_IDSIZE + 16];
} errand;

static void say(const char *message) {
    fflush(stdout);
    if (!message)
        return;
    if (job.rank == 0)
        dprintf(voice, "skoop: %s\n", message);
    else
        dprintf(voice, "skoop: on rank %d: %s\n", job.rank, message);
}

static void leave(void) {
    fflush(NULL); /* once one rank has exited with an error, mpirun kills the rest */
    job.finalize();
    job.size = 1;
}

static void find_place(errand *mine) {
    lua_State *L = sk_running_thread();
    lua_Debug frame;
    for (int level = 0; L && lua_getstack(L, level, &frame); level++) {
        if (lua_getinfo(L, "Sl", &frame) && sk_is_user_frame(&frame)) {
            snprintf(mine->place, sizeof mine->place, "%s:%d: ", frame.short_src, frame.currentline);
            return;
        }
    }
}

static uint64_t fingerprint(const errand *mine) {
    uint64_t hash = sk_hash(SK_HASH_START, &mine->size, sizeof mine->size);
    return sk_hash(sk_hash(hash, &mine->status, sizeof mine->status), mine->place, strlen(mine->place));
}

/* The lowest rank that has failed, or -1. */
static int first_failed_rank(bool failed) {
    for (int base = 0; base < job.size; base += 64) {
        int mine = job.rank - base;
        uint64_t bits = failed && mine >= 0 && mine < 64 ? UINT64_C(1) << mine : 0;
        job.share(&bits, sizeof bits);
        if (bits)
            return base + __builtin_ctzll(bits);
    }
    return -1;
}

_Noreturn static void end_in_disagreement(const errand *mine) {
    int speaker = first_failed_rank(mine->status != SK_EXIT_OK);
    int status = job.rank == speaker ? mine->status : 0;
    job.share(&status, sizeof status);
    if (job.rank == speaker)
        say(mine->message);
    else if (speaker < 0 && job.rank == 0)
        dprintf(voice,
                "skoop: %sthe ranks are no longer in step. All must make the same calls in the "
                "same order, and a callback may not use the clock or write files\n",
                mine->place);
    leave();
    exit(speaker < 0 ? SK_EXIT_ERROR : status);
}

/* The others are in a long computation, or an endless one. */
_Noreturn static void end_alone(const errand *mine) {
    if (job.yield_to_lower_rank())
        sk_sleep(2 * PATIENCE);
    else
        say(mine->message);
    fflush(NULL);
    job.abort(mine->status);
    _exit(mine->status);
}

/* Returns only if all ranks have come with the same errand. */
static void meet(const errand *mine) {
    uint64_t hash = fingerprint(mine), bits[] = {hash, ~hash};
    if (!job.await(bits, sizeof bits, mine->status == SK_EXIT_OK ? INFINITY : PATIENCE))
        end_alone(mine);
    if (bits[0] & bits[1])
        end_in_disagreement(mine);
}

static void share(void *unused, void *bytes, size_t size) {
    (void)unused;
    if (job.size == 1) /* a finaliser may run after the job has ended */
        return;
    errand mine = {.size = size};
    find_place(&mine);
    meet(&mine);
    job.share(bytes, size);
    exchanges++;
    bytes_exchanged += (lua_Integer)size;
}

void sk_cluster_finish(int status, const char *message) {
    if (job.size > 1)
        meet(&(errand){.size = SIZE_MAX, .status = status, .message = message});
    if (job.rank == 0)
        say(message);
    if (job.size > 1)
        leave();
}

/* Only rank 0 has the launcher's standard input. All ranks read alike, so they refill their buffers together.
 */
static ssize_t read_shared_input(void *unused, char *bytes, size_t size) {
    enum { MOST = 4096 };
    struct {
        ssize_t count;
        char bytes[MOST];
    } piece = {0};
    if (job.rank == 0)
        piece.count = read(STDIN_FILENO, piece.bytes, size < MOST ? size : MOST);
    share(unused, &piece, sizeof piece);
    if (piece.count > 0)
        memcpy(bytes, piece.bytes, (size_t)piece.count);
    return piece.count;
}

static void redirect_streams(void) {
    stdin = fopencookie(NULL, "r", (cookie_io_functions_t){.read = read_shared_input});
    if (job.rank == 0)
        return;
    voice = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0);
    int nowhere = open("/dev/null", O_WRONLY);
    dup2(nowhere, STDOUT_FILENO);
    dup2(nowhere, STDERR_FILENO);
    close(nowhere);
}

/* The first of these variables that is set, as a number; or `otherwise`. */
static long from_environment(const char *const *names, long otherwise) {
    for (; *names; names++) {
        const char *text = getenv(*names);
        if (text)
            return strtol(text, NULL, 10);
    }
    return otherwise;
}

_Noreturn static void refuse(long rank, const char *reason, const char *detail) {
    if (rank == 0)
        fprintf(
            stderr,
            "skoop: started as one of several ranks, but %s (%s). For independent copies, set SKOOP_MPI=0\n",
            reason, detail);
    else
        sk_sleep(1); /* the launcher would kill rank 0 before it has spoken */
    exit(SK_EXIT_ERROR);
}

void sk_cluster_start(void) {
    static const char *const rank_names[] = {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", NULL};
    static const char *const size_names[] = {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS",
                                             NULL};
    long rank = from_environment(rank_names, -1);
    if (rank < 0 || from_environment(size_names, 2) < 2 ||
        !from_environment((const char *[]){"SKOOP_MPI", NULL}, 1))
        return;

    void (*start)(sk_transport *) = (void (*)(sk_transport *))sk_module_function("mpi", "skoop_mpi_start");
    if (!start)
        refuse(rank,
               "this skoop has no MPI: install libopenmpi-dev (Debian) or openmpi (conda-forge), and build "
               "it again",
               dlerror());
    start(&job);
    if (job.size == 1 && from_environment(size_names, 1) > 1)
        refuse(rank, "MPI sees only one",
               "use the mpirun of the MPI that skoop was built with, or srun --mpi=pmix");
    setenv("SKOOP_MPI", "0", 1); /* a skoop that the script starts is no rank of this job */
    redirect_streams();
}

void sk_cluster_configure(sk_context *cx) {
    if (job.size == 1)
        return;
    cx->ranks = (sk_ranks){.rank = job.rank, .size = job.size, .share = share};
    if (!getenv("OMP_NUM_THREADS") && job.threads < cx->threads)
        cx->threads = job.threads;
}

/* host.broadcast(text) -> rank 0's text */
static int broadcast(lua_State *L) {
    size_t size;
    const char *text = luaL_checklstring(L, 1, &size);
    if (job.rank != 0)
        size = 0;
    share(NULL, &size, sizeof size);
    luaL_Buffer buffer;
    char *bytes = memset(luaL_buffinitsize(L, &buffer, size), 0, size);
    if (job.rank == 0)
        memcpy(bytes, text, size);
    if (size > 0)
        share(NULL, bytes, size);
    luaL_pushresultsize(&buffer, size);
    return 1;
}

/* host.finish(status), for os.exit */
static int finish(lua_State *L) {
    sk_cluster_finish((int)luaL_checkinteger(L, 1), NULL);
    return 0;
}

/* host.traffic() -> the number of exchanges so far, and their bytes */
static int traffic(lua_State *L) {
    lua_pushinteger(L, exchanges);
    lua_pushinteger(L, bytes_exchanged);
    return 2;
}

void sk_cluster_open(lua_State *L) {
    luaL_setfuncs(
        L, (luaL_Reg[]){{"broadcast", broadcast}, {"finish", finish}, {"traffic", traffic}, {NULL, NULL}}, 0);
    lua_pushinteger(L, job.rank);
    lua_setfield(L, -2, "rank");
}
