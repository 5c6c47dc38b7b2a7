#define _GNU_SOURCE /* dladdr, MAP_ANONYMOUS */
#include "spectral/openblas.h"

#include <dlfcn.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "spectral/cblas.h"

/* OpenBLAS exports these without declaring them. Its builds without threads lack the variables. */
extern int blas_cpu_number __attribute__((weak)), blas_num_threads __attribute__((weak));
extern int blas_server_avail __attribute__((weak));
void *blas_memory_alloc(int position);
void blas_memory_free(void *buffer);

/* OpenBLAS's BUFFER_SIZE on x86-64, with a margin for the page that it adds. */
static const size_t buffer_bytes = (size_t)129 << 20;

/* Threads may take this share of a limit. The rest is for the user's data. */
static const double share_for_threads = 0.4;

#define AS_LINKED(name) cblas_##name,
struct sk_cblas sk_cblas = {SK_CBLAS_FUNCTIONS(AS_LINKED)};

/* Newer versions map a buffer even for a pool of one, and exit if they cannot. So while OpenBLAS is loaded,
 * it is told that it has its pool already. */
static bool is_pool_feigned;

/* libskoop is linked so that its constructors run first. The command calls this from .preinit_array. */
__attribute__((constructor, no_sanitize("address", "thread"))) void sk_blas_forestall_pool(void) {
    if (!&blas_cpu_number || !&blas_num_threads || blas_cpu_number != 0)
        return;
    blas_cpu_number = blas_num_threads = 1;
    if (&blas_server_avail)
        blas_server_avail = is_pool_feigned = true;
}

static void take_function(void *library, const char *name, void *slot) {
    void *function = dlsym(library, name);
    if (function)
        memcpy(slot, &function, sizeof function);
}

static void fill_table(void) {
    if (is_pool_feigned)
        blas_server_avail = false;
    Dl_info owner;
    void *library =
        dladdr(sk_blas_kernel(), &owner) ? dlopen(owner.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : NULL;
    if (!library)
        return;
#define TAKE(name) take_function(library, "cblas_" #name, &sk_cblas.name);
    SK_CBLAS_FUNCTIONS(TAKE)
    dlclose(library);
}

void sk_blas_init(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fill_table);
    if (openblas_get_num_threads() != 1)
        openblas_set_num_threads(1);
}

const char *sk_blas_kernel(void) {
    return openblas_get_corename();
}

static size_t stack_bytes(void) {
    pthread_attr_t defaults;
    size_t size = 0;
    if (pthread_attr_init(&defaults) == 0) {
        pthread_attr_getstacksize(&defaults, &size);
        pthread_attr_destroy(&defaults);
    }
    return size;
}

static bool can_map(size_t bytes) {
    void *trial =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

/* Has OpenBLAS map buffers for up to `wanted` threads, and returns for how many it has them. It keeps a
 * buffer that is freed, and hands it to whichever thread asks next. */
static int map_buffers(int wanted, size_t stack) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static int mapped;
    pthread_mutex_lock(&lock);
    int count = wanted;
    while (count > mapped && !can_map((size_t)(count - mapped) * buffer_bytes + (size_t)(count - 1) * stack))
        count--;
    if (count > mapped) {
        void *buffers[SK_MAX_THREADS];
        for (int i = 0; i < count; i++)
            buffers[i] = blas_memory_alloc(0);
        for (int i = 0; i < count; i++)
            blas_memory_free(buffers[i]);
        mapped = count;
    }
    pthread_mutex_unlock(&lock);
    return count;
}

/* OpenMP ends the process if it cannot start a thread, so they start while there is room for their stacks. */
static void start_threads(int count) {
#pragma omp parallel num_threads(count)
    {
#pragma omp barrier
    }
}

sk_status sk_blas_reserve(sk_context *cx) {
    struct rlimit space = {RLIM_INFINITY, RLIM_INFINITY}, data = space;
    getrlimit(RLIMIT_AS, &space);
    getrlimit(RLIMIT_DATA, &data);
    bool is_data = data.rlim_cur < space.rlim_cur;
    rlim_t limit = is_data ? data.rlim_cur : space.rlim_cur;
    if (limit == RLIM_INFINITY)
        return SK_OK;
    size_t stack = stack_bytes();
    double room = share_for_threads * (double)limit / (double)(buffer_bytes + stack);
    int threads = map_buffers(room >= cx->threads ? cx->threads : room >= 1 ? (int)room : 1, stack);
    if (threads == 0)
        return sk_fail(cx, SK_NO_MEMORY,
                       "not enough memory: the limit of %llu KiB (ulimit -%c) leaves no room for the %zu KiB "
                       "that OpenBLAS needs; raise it, or run on a compute node",
                       (unsigned long long)limit >> 10, is_data ? 'd' : 'v', buffer_bytes >> 10);
    cx->threads = threads;
    start_threads(threads);
    return SK_OK;
}
