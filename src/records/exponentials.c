#include "records/exponentials.h"

#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "records/colour.h"
#include "spectral/blas.h"
#include "spectral/cblas.h"

/* Rows a factorisation, which then stays in the cache; and the most steps of a recurrence for exp. */
enum { BLOCK = 256 };

/* Every column is given this much of its own, so that dependent ones have a solution. */
static const double ridge = 1e-13;

/* The functions at one time after another, and their derivatives by the rates, over the span. */
typedef struct {
    const sk_record *r;
    const sk_exponentials *e;
    double complex *steps, *values, *slopes;
    double complex *ends; /* in a window: exp(rate length) */
} sweep;

static sk_status sweep_open(sk_arena *arena, const sk_record *r, const sk_exponentials *e, sweep *s) {
    *s = (sweep){.r = r, .e = e};
    s->steps = sk_arena_take(arena, e->count, sizeof *s->steps);
    s->ends = sk_arena_take(arena, e->count, sizeof *s->ends);
    s->values = sk_arena_take(arena, sk_exponentials_functions(e) + e->count, sizeof *s->values);
    SK_TRY(arena->status);
    s->slopes = s->values + sk_exponentials_functions(e);
    for (size_t k = 0; k < e->count; k++) {
        s->steps[k] = cexp(e->rates[k]);
        s->ends[k] = cexp(e->rates[k] * e->window.length);
    }
    return SK_OK;
}

/* The sum of z^j over j < n, where last = z^n, and in `slope` that of j z^j. */
static double complex geometric_sum(double complex z, double complex last, double n, double complex *slope) {
    double complex rest = 1 - z;
    double square = creal(rest) * creal(rest) + cimag(rest) * cimag(rest);
    if (square * n * n < 1e-10) { /* the quotient would lose more digits than its series does */
        *slope = n * (n - 1) / 2;
        return n - *slope * rest;
    }
    double complex inverse = conj(rest) / square, sum = (1 - last) * inverse;
    *slope = (z * sum - n * last) * inverse;
    return sum;
}

static void sweep_window_to(const sweep *s, size_t i) {
    const sk_window *w = &s->e->window;
    double bin = w->first + s->r->t[i], place = 2 * s->r->t[i] / s->r->span - 1, angle = -2 * M_PI / w->size;
    double complex turn = cexp(sk_complex(0, angle * bin));
    double complex end = cexp(sk_complex(0, angle * fmod(bin * w->length, w->size))), slope;
    double scale = 1 / sqrt(w->size);
    double complex background[SK_WINDOW_DEGREE + 1] = {1, place, end, end * place,
                                                       scale * geometric_sum(turn, end, w->length, &slope)};
    memcpy(s->values, background, (s->e->degree + 1) * sizeof *background);
    for (size_t k = 0; k < s->e->count; k++) {
        double growth = creal(s->e->rates[k]);
        double factor = growth > 0 ? scale * exp(growth * (1 - w->length)) : scale;
        s->values[s->e->degree + 1 + k] =
            factor * geometric_sum(turn * s->steps[k], end * s->ends[k], w->length, &slope);
        s->slopes[k] = factor / s->r->span * slope;
    }
}

static void sweep_to(const sweep *s, size_t i) {
    const sk_record *r = s->r;
    if (s->e->window.length > 0) {
        sweep_window_to(s, i);
        return;
    }
    double t = r->t[i], time = t / r->span, power = 1;
    for (size_t d = 0; d <= s->e->degree; d++) {
        s->values[d] = power;
        power *= time;
    }
    double complex *values = s->values + s->e->degree + 1;
    bool is_next = i % BLOCK != 0 && t - r->t[i - 1] == 1;
    for (size_t k = 0; k < s->e->count; k++) {
        double re = creal(s->e->rates[k]), exponent = re * (re > 0 ? t - r->span : t);
        if (exponent < -100) /* products of what is smaller would be subnormal, and slow */
            values[k] = 0;
        else if (is_next && values[k] != 0)
            values[k] *= s->steps[k];
        else
            values[k] = cexp(sk_complex(exponent, cimag(s->e->rates[k]) * t));
        s->slopes[k] = time * values[k];
    }
}

/* A complex problem is solved as the real one that has a row for each part. A function f with the coefficient
 * a + ib has the columns f and if, unless it is real and the record is too. The matrix is [F, tF, Y]. */
typedef struct {
    size_t functions, first_rate, channels;
    size_t *at;                   /* function k has the columns from at[k] to at[k + 1] */
    size_t linear, slopes, total; /* the columns of F, of tF, and of all */
    size_t height, filled;        /* `matrix` has the triangle on top, and `filled` new rows below */
    double *matrix, *scratch, *inverse, *solution, *products, *row;
    int scratch_length;
} problem;

static sk_status problem_open(sk_arena *arena, const sk_record *r, const sk_exponentials *e, problem *p) {
    *p = (problem){sk_exponentials_functions(e), e->degree + 1, .channels = r->channels};
    p->at = sk_arena_take(arena, p->functions + 1, sizeof *p->at);
    SK_TRY(arena->status);
    for (size_t k = 0; k < p->functions; k++) {
        double turn = k < p->first_rate ? 0 : cimag(e->rates[k - p->first_rate]);
        p->at[k + 1] = p->at[k] + (r->y->is_complex || (turn != 0 && turn != M_PI) ? 2 : 1);
    }
    p->linear = p->at[p->functions];
    p->slopes = p->linear - p->at[p->first_rate];
    p->total = p->linear + p->slopes + p->channels;
    p->height = p->total + BLOCK;
    SK_TRY(sk_blas_check_length(arena->cx, (double)p->height * (double)p->total));
    p->scratch_length = 64 * (int)p->total;
    p->matrix = sk_arena_take(arena, p->height * p->total, sizeof(double));
    p->scratch = sk_arena_take(arena, p->total + (size_t)p->scratch_length, sizeof(double));
    p->inverse = sk_arena_take(arena, p->linear * p->linear, sizeof(double));
    p->solution = sk_arena_take(arena, p->linear * p->channels, sizeof(double));
    p->products = sk_arena_take(arena, p->slopes * (p->slopes + p->channels), sizeof(double));
    p->row = sk_arena_take(arena, 2 * (p->functions + e->count + p->channels), sizeof(double));
    return arena->status;
}

static void clear_triangle(problem *p) {
    for (size_t j = 0; j < p->total; j++) {
        memset(p->matrix + j * p->height, 0, p->total * sizeof(double));
        p->matrix[j * p->height + j] = j < p->linear ? ridge : 0;
    }
}

/* Folds the new rows into the triangle. The reflectors are zero below its diagonal, so it stays a triangle.
 */
static void fold(problem *p) {
    LAPACKE_dgeqrf_work(LAPACK_COL_MAJOR, (int)(p->total + p->filled), (int)p->total, p->matrix,
                        (int)p->height, p->scratch, p->scratch + p->total, p->scratch_length);
    p->filled = 0;
}

/* Adds the real (0) or the imaginary (1) part of `row`, which holds the functions, their slopes and y. */
static void add_part(problem *p, size_t part, size_t parts) {
    double *to = p->matrix + p->total + p->filled;
    const double *from = p->row;
    for (size_t pass = 0; pass < 2; pass++)
        for (size_t k = pass * p->first_rate; k < p->functions; k++, from += 2) {
            *to = from[part];
            to += p->height;
            if (p->at[k + 1] - p->at[k] == 2) {
                *to = part ? from[0] : -from[1];
                to += p->height;
            }
        }
    for (size_t j = 0; j < p->channels; j++)
        to[j * p->height] = from[j * parts + part];
    if (++p->filled == BLOCK)
        fold(p);
}

/* The rise of the sum of squares without function k: b' C^-1 b, for its coefficients b and their covariance
 * C. */
static double loss_of(const problem *p, size_t k) {
    size_t first = p->at[k], n = p->linear;
    bool is_pair = p->at[k + 1] - first == 2;
    const double *u = p->inverse + first, *v = u + is_pair;
    double uu = cblas_ddot((int)n, u, (int)n, u, (int)n),
           slope = cblas_ddot((int)n, u, (int)n, v, (int)n) / uu;
    double rest = 0, loss = 0;
    for (size_t j = 0; j < n; j++)
        rest += (v[j * n] - slope * u[j * n]) * (v[j * n] - slope * u[j * n]);
    for (size_t j = 0; j < p->channels; j++) {
        const double *b = p->solution + j * n + first;
        loss += b[0] * b[0] / uu +
                (is_pair && rest > 0 ? (b[1] - slope * b[0]) * (b[1] - slope * b[0]) / rest : 0);
    }
    return loss;
}

/* The model moves by t f c along a rate's real part, and by t f ic along its imaginary part. This is that
 * move in channel j, as weights of the columns of tF from *first on; it returns how many they are. */
static size_t move_of(const problem *p, size_t parameter, size_t j, size_t *first, double *weights) {
    size_t k = p->first_rate + parameter / 2, count = p->at[k + 1] - p->at[k];
    const double *b = p->solution + j * p->linear + p->at[k];
    *first = p->at[k] - p->at[p->first_rate];
    if (count == 1) {
        weights[0] = b[0];
        return 1 - parameter % 2;
    }
    weights[0] = parameter % 2 ? -b[1] : b[0];
    weights[1] = parameter % 2 ? b[0] : b[1];
    return 2;
}

static void add_normal_equations(const problem *p, double span, sk_projection *out) {
    size_t n = 2 * (p->functions - p->first_rate), s = p->slopes;
    const double *corner = p->matrix + p->linear * (p->height + 1);
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, (int)s, (int)(s + p->channels), (int)s, 1, corner,
                (int)p->height, corner, (int)p->height, 0, p->products, (int)s);
    for (size_t j = 0; j < p->channels; j++)
        for (size_t u = 0; u < n; u++) {
            double a[2], b[2];
            size_t row, col, rows = move_of(p, u, j, &row, a);
            for (size_t x = 0; x < rows; x++)
                out->gradient[u] += span * a[x] * p->products[(s + j) * s + row + x];
            for (size_t v = 0; v < n; v++) {
                size_t cols = move_of(p, v, j, &col, b);
                for (size_t x = 0; x < rows; x++)
                    for (size_t y = 0; y < cols; y++)
                        out->normal[u * n + v] +=
                            span * span * a[x] * b[y] * p->products[(col + y) * s + row + x];
            }
        }
}

/* Reads one trajectory's results from the triangle. */
static void collect(const problem *p, double span, double complex *coefficients, sk_projection *out) {
    int n = (int)p->linear, height = (int)p->height;
    const double *sides = p->matrix + (p->linear + p->slopes) * p->height;
    LAPACKE_dlacpy_work(LAPACK_COL_MAJOR, 'A', n, (int)p->channels, sides, height, p->solution, n);
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, n, (int)p->channels, 1,
                p->matrix, height, p->solution, n);
    LAPACKE_dlacpy_work(LAPACK_COL_MAJOR, 'U', n, n, p->matrix, height, p->inverse, n);
    LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'U', 'N', n, p->inverse, n);
    for (size_t j = 0; j < p->channels; j++) {
        const double *below = sides + j * p->height + p->linear, *b = p->solution + j * p->linear;
        out->squares += cblas_ddot((int)(p->total - p->linear), below, 1, below, 1);
        for (size_t k = 0; k < p->functions; k++)
            coefficients[k * p->channels + j] =
                sk_complex(b[p->at[k]], p->at[k + 1] - p->at[k] == 2 ? b[p->at[k] + 1] : 0);
    }
    for (size_t k = 0; k < p->functions; k++)
        out->losses[k] += loss_of(p, k);
    if (p->slopes > 0)
        add_normal_equations(p, span, out);
}

sk_status sk_exponentials_project(sk_arena *arena, const sk_record *r, const sk_exponentials *e,
                                  sk_projection *out) {
    problem p;
    sweep s;
    sk_whitener whitener;
    size_t width = sk_record_width(r), parts = sk_array_width(r->y);
    SK_TRY(problem_open(arena, r, e, &p));
    SK_TRY(sweep_open(arena, r, e, &s));
    SK_TRY(
        sk_whitener_open(arena, e->reflections, e->order, 2 * (p.functions + e->count) + width, &whitener));
    double *y = p.row + 2 * (p.functions + e->count);
    double complex *coefficients = out->coefficients;
    for (size_t i = 0; i < r->rows; coefficients += p.functions * p.channels) {
        clear_triangle(&p);
        for (size_t end = sk_record_trajectory_end(r, i); i < end; i++) {
            if (i % BLOCK == 0)
                SK_TRY(sk_poll(arena->cx));
            sweep_to(&s, i);
            memcpy(p.row, s.values, (p.functions + e->count) * sizeof *s.values);
            memcpy(y, r->y->data + i * width, width * sizeof *y);
            sk_whiten_row(&whitener, r, i, p.row);
            for (size_t part = 0; part < parts; part++)
                add_part(&p, part, parts);
        }
        fold(&p);
        collect(&p, r->span, coefficients, out);
    }
    return SK_OK;
}

sk_status sk_exponentials_subtract(sk_arena *arena, const sk_record *r, const sk_exponentials *e,
                                   const double complex *coefficients, const sk_array *out) {
    sweep s;
    SK_TRY(sweep_open(arena, r, e, &s));
    size_t functions = sk_exponentials_functions(e), channels = r->channels;
    for (size_t i = 0; i < r->rows; coefficients += functions * channels)
        for (size_t end = sk_record_trajectory_end(r, i); i < end; i++) {
            sweep_to(&s, i);
            for (size_t j = 0; j < channels; j++) {
                double complex left = sk_array_get(r->y, i * channels + j);
                for (size_t k = 0; k < functions; k++)
                    left -= coefficients[k * channels + j] * s.values[k];
                sk_array_set(out, i * channels + j, left);
            }
        }
    return sk_poll(arena->cx);
}
