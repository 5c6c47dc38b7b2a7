/* No call here is checked: MPI's default error handler ends the job with a message of its own. */
#define _GNU_SOURCE
#include "host/transport.h"

#include <mpi.h>
#include <sched.h>

#include "host/clock.h"

enum {
    LARGEST_MESSAGE = 1 << 26,
    ABORT_TAG = 1
}; /* MPI counts are ints, and a reduction copies its buffer */

static void share(void *bytes, size_t size) {
    for (size_t done = 0; done < size; done += LARGEST_MESSAGE) {
        int count = size - done < LARGEST_MESSAGE ? (int)(size - done) : LARGEST_MESSAGE;
        MPI_Allreduce(MPI_IN_PLACE, (char *)bytes + done, count, MPI_BYTE, MPI_BOR, MPI_COMM_WORLD);
    }
}

/* The analyzer knows no MPI_Test, nor that a request may be left open before MPI_Abort. */
/* NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker) */
static bool await(void *bytes, int size, double patience) {
    MPI_Request request;
    MPI_Iallreduce(MPI_IN_PLACE, bytes, size, MPI_BYTE, MPI_BOR, MPI_COMM_WORLD, &request);
    for (double start = sk_now();;) {
        int done;
        MPI_Test(&request, &done, MPI_STATUS_IGNORE);
        double waited = sk_now() - start;
        if (done || waited > patience)
            return done;
        if (waited > 1e-3) /* MPI's own wait spins, and takes the processor from a rank that has work */
            sk_sleep(1e-4);
    }
}

static bool yield_to_lower_rank(void) {
    int rank, size, heard = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    for (int other = rank + 1; other < size; other++) {
        MPI_Request request;
        MPI_Isend(NULL, 0, MPI_BYTE, other, ABORT_TAG, MPI_COMM_WORLD, &request);
        MPI_Request_free(&request);
    }
    for (double start = sk_now(); !heard && sk_now() - start < 0.5; sk_sleep(1e-3))
        MPI_Iprobe(MPI_ANY_SOURCE, ABORT_TAG, MPI_COMM_WORLD, &heard, MPI_STATUS_IGNORE);
    return heard;
}
/* NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker) */

static void finalize(void) {
    MPI_Finalize();
}

static void abort_job(int status) {
    MPI_Abort(MPI_COMM_WORLD, status);
}

/* A processor that k ranks of this machine may run on counts 1/k for each of them. */
static int fair_threads(void) {
    cpu_set_t mine;
    CPU_ZERO(&mine);
    sched_getaffinity(0, sizeof mine, &mine);
    int users[CPU_SETSIZE];
    for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++)
        users[cpu] = CPU_ISSET(cpu, &mine) != 0;

    MPI_Comm machine;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Allreduce(MPI_IN_PLACE, users, CPU_SETSIZE, MPI_INT, MPI_SUM, machine);
    MPI_Comm_free(&machine);

    double processors = 1e-6; /* so that six thirds are two */
    for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &mine))
            processors += 1.0 / users[cpu];
    int threads = processors < 1 ? 1 : (int)processors;
    MPI_Allreduce(MPI_IN_PLACE, &threads, 1, MPI_INT, MPI_MIN, MPI_COMM_WORLD);
    return threads;
}

__attribute__((visibility("default"))) void skoop_mpi_start(sk_transport *transport) {
    int provided;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    *transport = (sk_transport){.threads = fair_threads(),
                                .share = share,
                                .await = await,
                                .yield_to_lower_rank = yield_to_lower_rank,
                                .finalize = finalize,
                                .abort = abort_job};
    MPI_Comm_rank(MPI_COMM_WORLD, &transport->rank);
    MPI_Comm_size(MPI_COMM_WORLD, &transport->size);
}
