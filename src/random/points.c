#include "random/points.h"

#include <gsl/gsl_qrng.h>

#include "core/arena.h"
#include "random/stream.h"

sk_status sk_points_uniform(sk_context *cx, uint64_t seed, const sk_array *out) {
    size_t dim = out->shape[1];
    for (size_t i = 0; i < out->shape[0]; i++) {
        SK_TRY(sk_poll(cx));
        for (size_t j = 0; j < dim; j++) {
            uint64_t bits, unused;
            sk_stream_half(seed, SK_FOR_POINTS, i, j, 0, &bits, &unused);
            out->data[i * dim + j] = ((double)(bits >> 12) + 0.5) * 0x1p-52;
        }
    }
    return SK_OK;
}

sk_status sk_points_sobol(sk_context *cx, const sk_array *out) {
    const gsl_qrng_type *sobol = gsl_qrng_sobol;
    size_t count = out->shape[0], dim = out->shape[1];
    if (dim > sobol->max_dimension || count >= (size_t)1 << 30)
        return sk_fail(cx, SK_INVALID,
                       "Sobol points are limited to %u dimensions and a count below 2^30, got %zu and %zu",
                       sobol->max_dimension, dim, count);
    /* The state is ours, not gsl_qrng_alloc's, so that GSL's error handler can never be reached. */
    sk_arena arena = sk_arena_open(cx);
    void *state = sk_arena_take(&arena, 1, sobol->state_size((unsigned)dim));
    sk_status status = arena.status;
    if (status == SK_OK)
        sobol->init_state(state, (unsigned)dim);
    for (size_t i = 0; i < count && status == SK_OK; i++) {
        sobol->get(state, (unsigned)dim, out->data + i * dim);
        status = sk_poll(cx);
    }
    sk_arena_close(&arena);
    return status;
}
