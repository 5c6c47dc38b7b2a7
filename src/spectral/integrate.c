#include "spectral/integrate.h"

#include <float.h>
#include <gsl/gsl_errno.h>
#include <gsl/gsl_integration.h>
#include <gsl/gsl_odeiv2.h>
#include <math.h>

static gsl_integration_fixed_workspace *new_rule(sk_gauss_kind kind, size_t n) {
    /* GSL's weights are 1 on [a, b], exp(-b (x - a)^2) and exp(-b (x - a)). */
    switch (kind) {
    case SK_GAUSS_LEGENDRE:
        return gsl_integration_fixed_alloc(gsl_integration_fixed_legendre, n, -1, 1, 0, 0);
    case SK_GAUSS_HERMITE:
        return gsl_integration_fixed_alloc(gsl_integration_fixed_hermite, n, 0, 0.5, 0, 0);
    default:
        return gsl_integration_fixed_alloc(gsl_integration_fixed_laguerre, n, 0, 1, 0, 0);
    }
}

sk_status sk_gauss_rule(sk_context *cx, sk_gauss_kind kind, size_t n, double *nodes, double *weights) {
    if (n < 1 || n > SK_GAUSS_MAX_NODES)
        return sk_fail(cx, SK_INVALID, "a Gauss rule has 1 to %d nodes, got %zu", SK_GAUSS_MAX_NODES, n);
    gsl_set_error_handler_off();
    gsl_integration_fixed_workspace *rule = new_rule(kind, n);
    if (!rule)
        return sk_fail(cx, SK_NO_MEMORY, "not enough memory for a Gauss rule of %zu nodes", n);
    const double *x = gsl_integration_fixed_nodes(rule), *w = gsl_integration_fixed_weights(rule);
    double total = 0;
    for (size_t i = 0; i < n; i++)
        total += w[i];
    for (size_t i = 0; i < n; i++) {
        nodes[i] = x[i];
        weights[i] = w[i] / total;
    }
    gsl_integration_fixed_free(rule);
    return SK_OK;
}

typedef struct {
    const sk_ode *ode;
    sk_status status; /* of the last slope */
    gsl_odeiv2_step *step;
    gsl_odeiv2_control *control;
    gsl_odeiv2_evolve *evolve;
} solver;

static int slope(double t, const double *y, double *out, void *user) {
    solver *s = user;
    s->status = s->ode->slope(s->ode->user, t, y, out);
    /* On any other failure GSL would try again with a shorter step. */
    return s->status == SK_OK ? GSL_SUCCESS : GSL_EBADFUNC;
}

/* The largest modulus; infinite if an entry is not finite. */
static double largest(const double *y, size_t n) {
    double most = 0;
    for (size_t i = 0; i < n; i++)
        most = isfinite(y[i]) ? fmax(most, fabs(y[i])) : INFINITY;
    return most;
}

static sk_status advance(sk_context *cx, solver *s, double t0, double t1, double longest, double *y) {
    enum { MOST_STEPS = 200000 };
    const double tolerance = 1e-13;
    gsl_odeiv2_system system = {slope, NULL, s->ode->size, s};
    double t = t0, h = longest / 16;
    for (int steps = 0;; steps++) {
        double size = largest(y, s->ode->size);
        if (isinf(size))
            return sk_fail(cx, SK_NUMERIC, "the solution overflows at t = %g", t);
        if (t >= t1)
            return SK_OK;
        SK_TRY(sk_poll(cx));
        h = fmin(h, longest);
        gsl_odeiv2_control_init(s->control, fmax(tolerance * size, DBL_MIN), 0, 1, 0);
        int code = gsl_odeiv2_evolve_apply(s->evolve, s->control, s->step, &system, &t, t1, &h, y);
        SK_TRY(s->status);
        if (code != GSL_SUCCESS || steps == MOST_STEPS)
            return sk_fail(cx, SK_NUMERIC, "the matrix equation is too stiff or too rough near t = %g", t);
    }
}

sk_status sk_ode_solve(sk_context *cx, const sk_ode *ode, double t0, double t1, double longest, double *y) {
    gsl_set_error_handler_off();
    solver s = {ode, SK_OK, gsl_odeiv2_step_alloc(gsl_odeiv2_step_rk8pd, ode->size),
                gsl_odeiv2_control_y_new(1, 0), gsl_odeiv2_evolve_alloc(ode->size)};
    sk_status status;
    if (s.step && s.control && s.evolve)
        status = advance(cx, &s, t0, t1, longest, y);
    else
        status = sk_fail(cx, SK_NO_MEMORY, "not enough memory for the matrix equation");
    if (s.evolve)
        gsl_odeiv2_evolve_free(s.evolve);
    if (s.control)
        gsl_odeiv2_control_free(s.control);
    if (s.step)
        gsl_odeiv2_step_free(s.step);
    return status;
}
