#include "grid/factors.h"

#include <errno.h>
#include <omp.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <umfpack.h>
#include <unistd.h>

#include "grid/panels.h"
#include "io/library.h"

// clang-format off
#define FUNCTIONS(X)                                                                                         \
    X(umfpack_di_defaults) X(umfpack_di_triplet_to_col) X(umfpack_di_symbolic) X(umfpack_di_numeric)         \
    X(umfpack_di_get_lunz) X(umfpack_di_get_numeric) X(umfpack_di_free_symbolic) X(umfpack_di_free_numeric)
// clang-format on

struct sk_umfpack {
    FUNCTIONS(SK_LIBRARY_FIELD)
};

/* A factorisation of so many operations takes about half a second. */
static const double long_work = 1e10;

/* P R A Q = L U, where R scales the rows. */
struct sk_factors {
    int size, *row_order, *column_order;
    double fill, *row_scales;
    sk_panels *triangles[2]; /* L, and the transpose of U */
};

static sk_status status_of(int umfpack_status) {
    return umfpack_status == UMFPACK_OK                    ? SK_OK
           : umfpack_status == UMFPACK_ERROR_out_of_memory ? SK_NO_MEMORY
                                                           : SK_NUMERIC;
}

sk_status sk_umfpack_load(sk_arena *arena, const sk_umfpack **library) {
    sk_umfpack *functions = sk_arena_take(arena, 1, sizeof *functions);
    SK_TRY(arena->status);
    *library = functions;
    return sk_library_load(arena->cx, SK_umfpack_SONAME, "libumfpack5", FUNCTIONS(SK_LIBRARY_NAME),
                           functions);
}

sk_status sk_gather_columns(const sk_umfpack *library, int count, const int *rows, const int *columns,
                            const double *values, const sk_columns_matrix *out) {
    return status_of(library->umfpack_di_triplet_to_col(out->size, out->size, count, rows, columns, values,
                                                        out->starts, out->rows, out->values, NULL));
}

void sk_factors_free(sk_factors *f) {
    if (!f)
        return;
    free(f->row_order);
    free(f->column_order);
    free(f->row_scales);
    free(f->triangles[0]);
    free(f->triangles[1]);
    free(f);
}

static sk_factors *new_factors(int size) {
    sk_factors *f = calloc(1, sizeof *f);
    if (!f)
        return NULL;
    f->size = size;
    f->row_order = calloc((size_t)size, sizeof(int));
    f->column_order = calloc((size_t)size, sizeof(int));
    f->row_scales = calloc((size_t)size, sizeof(double));
    if (f->row_order && f->column_order && f->row_scales)
        return f;
    sk_factors_free(f);
    return NULL;
}

/* One triangle at a time, since each is held twice for a while. */
static sk_status take_triangle(const sk_umfpack *u, void *numeric, int which, int count, sk_factors *f) {
    sk_triangle own = {f->size, malloc(((size_t)f->size + 1) * sizeof(int)),
                       malloc((size_t)count * sizeof(int)), malloc((size_t)count * sizeof(double))};
    sk_triangle both[2] = {{0}, {0}};
    both[which] = own;
    sk_status status = SK_NO_MEMORY;
    if (own.starts && own.columns && own.values)
        status = status_of(u->umfpack_di_get_numeric(both[0].starts, both[0].columns, both[0].values,
                                                     both[1].starts, both[1].columns, both[1].values, NULL,
                                                     NULL, NULL, NULL, NULL, numeric));
    if (status == SK_OK) {
        f->triangles[which] = sk_panels_make(&own);
        status = f->triangles[which] ? SK_OK : SK_NO_MEMORY;
    }
    free(own.starts);
    free(own.columns);
    free(own.values);
    return status;
}

static sk_status take_factors(const sk_umfpack *u, void *numeric, sk_factors *f) {
    int counts[2], unused, multiplies;
    SK_TRY(status_of(u->umfpack_di_get_lunz(&counts[0], &counts[1], &unused, &unused, &unused, numeric)));
    SK_TRY(status_of(u->umfpack_di_get_numeric(NULL, NULL, NULL, NULL, NULL, NULL, f->row_order,
                                               f->column_order, NULL, &multiplies, f->row_scales, numeric)));
    for (int i = 0; i < f->size && !multiplies; i++)
        f->row_scales[i] = 1 / f->row_scales[i];
    f->fill = (double)counts[0] + counts[1];
    SK_TRY(take_triangle(u, numeric, 0, counts[0], f));
    return take_triangle(u, numeric, 1, counts[1], f);
}

/* A matrix whose order of elimination has been chosen. */
typedef struct {
    const sk_context *cx;
    const sk_umfpack *library;
    const sk_columns_matrix *a;
    double control[UMFPACK_CONTROL];
    void *symbolic;
} plan;

static sk_status eliminate(const plan *p, sk_factors *f) {
    void *numeric = NULL;
    sk_status status = status_of(p->library->umfpack_di_numeric(p->a->starts, p->a->rows, p->a->values,
                                                                p->symbolic, &numeric, p->control, NULL));
    if (status == SK_OK)
        status = take_factors(p->library, numeric, f);
    p->library->umfpack_di_free_numeric(&numeric);
    return status;
}

/* The child writes, and the parent reads. A child that has died is taken to have run out of memory. */
static sk_status pass(const sk_context *cx, int descriptor, bool is_child, void *bytes, size_t size) {
    const int milliseconds = 50;
    for (size_t done = 0; done < size;) {
        if (!is_child && sk_interrupted(cx))
            return SK_INTERRUPTED;
        if (!is_child && poll(&(struct pollfd){descriptor, POLLIN, 0}, 1, milliseconds) <= 0)
            continue;
        char *at = (char *)bytes + done;
        ssize_t moved = is_child ? write(descriptor, at, size - done) : read(descriptor, at, size - done);
        if (moved > 0)
            done += (size_t)moved;
        else if (moved == 0 || errno != EINTR)
            return SK_NO_MEMORY;
    }
    return SK_OK;
}

static sk_status pass_factors(const sk_context *cx, int descriptor, bool is_child, sk_status status,
                              sk_factors *f) {
    size_t n = (size_t)f->size;
    SK_TRY(pass(cx, descriptor, is_child, &status, sizeof status));
    SK_TRY(status);
    SK_TRY(pass(cx, descriptor, is_child, &f->fill, sizeof f->fill));
    SK_TRY(pass(cx, descriptor, is_child, f->row_order, n * sizeof(int)));
    SK_TRY(pass(cx, descriptor, is_child, f->column_order, n * sizeof(int)));
    SK_TRY(pass(cx, descriptor, is_child, f->row_scales, n * sizeof(double)));
    for (int k = 0; k < 2; k++) {
        size_t bytes = is_child ? sk_panels_bytes(f->triangles[k]) : 0;
        SK_TRY(pass(cx, descriptor, is_child, &bytes, sizeof bytes));
        if (!is_child)
            f->triangles[k] = malloc(bytes);
        if (!f->triangles[k])
            return SK_NO_MEMORY;
        SK_TRY(pass(cx, descriptor, is_child, f->triangles[k], bytes));
    }
    return SK_OK;
}

/* UMFPACK cannot be interrupted, but a child process can be ended. Without one, it is done here. */
static sk_status eliminate_apart(const plan *p, sk_factors *f) {
    int ends[2];
    if (pipe(ends) != 0)
        return eliminate(p, f);
    pid_t child = fork();
    (void)close(ends[child != 0]);
    if (child == 0) {
        (void)signal(SIGINT, SIG_IGN);
        (void)signal(SIGTERM, SIG_DFL);
        (void)pass_factors(p->cx, ends[1], true, eliminate(p, f), f);
        _exit(EXIT_SUCCESS);
    }
    sk_status status = child < 0 ? eliminate(p, f) : pass_factors(p->cx, ends[0], false, SK_OK, f);
    (void)close(ends[0]);
    /* Where the host has children reaped for it, the number may no longer be ours to signal. */
    if (child > 0 && waitpid(child, NULL, WNOHANG) == 0) {
        (void)kill(child, SIGKILL);
        while (waitpid(child, NULL, 0) < 0 && errno == EINTR)
            continue;
    }
    return status;
}

sk_status sk_factors_find(const sk_context *cx, const sk_umfpack *library, const sk_columns_matrix *a,
                          sk_factors **factors) {
    plan p = {.cx = cx, .library = library, .a = a};
    double info[UMFPACK_INFO];
    library->umfpack_di_defaults(p.control);
    p.control[UMFPACK_STRATEGY] = UMFPACK_STRATEGY_SYMMETRIC;
    *factors = new_factors(a->size);
    if (!*factors)
        return SK_NO_MEMORY;
    sk_status status = status_of(library->umfpack_di_symbolic(a->size, a->size, a->starts, a->rows, a->values,
                                                              &p.symbolic, p.control, info));
    if (status == SK_OK) {
        /* A child would inherit the locks of other threads, and MPI does not allow one. */
        bool is_apart =
            info[UMFPACK_SYMMETRIC_FLOPS] > long_work && !omp_in_parallel() && cx->ranks.size == 1;
        status = is_apart ? eliminate_apart(&p, *factors) : eliminate(&p, *factors);
    }
    library->umfpack_di_free_symbolic(&p.symbolic);
    if (status != SK_OK) {
        sk_factors_free(*factors);
        *factors = NULL;
    }
    return status;
}

double sk_factors_fill(const sk_factors *f) {
    return f->fill;
}

void sk_factors_solve(const sk_factors *f, bool is_transposed, const double *b, double *x, double *scratch) {
    const int *from = is_transposed ? f->column_order : f->row_order;
    const int *to = is_transposed ? f->row_order : f->column_order;
    for (int k = 0; k < f->size; k++)
        scratch[k] = b[from[k]] * (is_transposed ? 1 : f->row_scales[from[k]]);
    sk_panels_solve(f->triangles[is_transposed], scratch, x);
    sk_panels_solve_transposed(f->triangles[!is_transposed], scratch, x);
    for (int k = 0; k < f->size; k++)
        x[to[k]] = scratch[k] * (is_transposed ? f->row_scales[to[k]] : 1);
}
