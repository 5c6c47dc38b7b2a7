#include "core/context.h"

#include <omp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

static void *allocate_from_heap(void *user, void *block, size_t old_size, size_t new_size) {
    (void)user;
    (void)old_size;
    if (new_size > 0)
        return realloc(block, new_size);
    free(block);
    return NULL;
}

static size_t lower_to_rlimit(size_t limit, int resource) {
    struct rlimit cap;
    return getrlimit(resource, &cap) == 0 && cap.rlim_cur < limit ? (size_t)cap.rlim_cur : limit;
}

static size_t lower_to_cgroup(size_t limit, const char *path) {
    FILE *file = fopen(path, "r");
    if (!file)
        return limit;
    char line[32];
    size_t cap = fgets(line, sizeof line, file) ? (size_t)strtoull(line, NULL, 10) : 0;
    (void)fclose(file);
    return cap > 0 && cap < limit ? cap : limit;
}

/* Linux grants allocations that it cannot back and kills the process later, so sizes are checked first. */
static size_t usable_memory(void) {
    long pages = sysconf(_SC_PHYS_PAGES), page = sysconf(_SC_PAGESIZE);
    size_t limit = pages > 0 && page > 0 ? (size_t)pages * (size_t)page : SIZE_MAX / 4;
    limit = lower_to_rlimit(lower_to_rlimit(limit, RLIMIT_AS), RLIMIT_DATA);
    limit = lower_to_cgroup(limit, "/sys/fs/cgroup/memory.max");
    return lower_to_cgroup(limit, "/sys/fs/cgroup/memory/memory.limit_in_bytes");
}

void sk_context_init(sk_context *cx) {
    int threads = omp_get_max_threads();
    *cx = (sk_context){.threads = threads < SK_MAX_THREADS ? threads : SK_MAX_THREADS,
                       .memory_limit = usable_memory(),
                       .allocate = allocate_from_heap,
                       .ranks = {.size = 1}};
}

void sk_set_message(sk_context *cx, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cx->message, sizeof cx->message, format, arguments);
    va_end(arguments);
}

sk_status sk_poll(sk_context *cx) {
    return sk_interrupted(cx) ? sk_fail(cx, SK_INTERRUPTED, "interrupted") : SK_OK;
}

sk_status sk_check_bytes(sk_context *cx, double bytes, const char *what) {
    if (bytes <= (double)cx->memory_limit)
        return SK_OK;
    return sk_fail(cx, SK_NO_MEMORY, "not enough memory: %s needs %.4g bytes, and %.4g can be used", what,
                   bytes, (double)cx->memory_limit);
}
