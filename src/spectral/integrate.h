/* Integration without sampling, on GSL: Gauss rules, and an adaptive solver for reference solutions.
 * Both switch GSL's aborting error handler off. */
#ifndef SK_SPECTRAL_INTEGRATE_H
#define SK_SPECTRAL_INTEGRATE_H

#include "core/context.h"

/* The law that a rule integrates against: uniform on [-1, 1], standard normal, exponential of rate 1. */
typedef enum { SK_GAUSS_LEGENDRE, SK_GAUSS_HERMITE, SK_GAUSS_LAGUERRE } sk_gauss_kind;

/* A rule takes time quadratic in its nodes and cannot be interrupted. */
enum { SK_GAUSS_MAX_NODES = 2000 };

/* Fills the n rising nodes and their weights, which add up to 1. Fails unless 1 <= n <= SK_GAUSS_MAX_NODES.
 */
sk_status sk_gauss_rule(sk_context *cx, sk_gauss_kind kind, size_t n, double *nodes, double *weights);

/* y' = f(t, y) in `size` unknowns. A status other than SK_OK from `slope` ends the solution. */
typedef struct {
    size_t size;
    sk_status (*slope)(void *user, double t, const double *y, double *out);
    void *user;
} sk_ode;

/* Advances y from t0 to t1 > t0 by the Prince-Dormand pair of order 8, in steps of at most `longest`, each
 * with an error near 1e-13 of the largest entry. Fails if y overflows or the steps become too many. */
sk_status sk_ode_solve(sk_context *cx, const sk_ode *ode, double t0, double t1, double longest, double *y);

#endif
