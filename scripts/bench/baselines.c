/* Euler ensembles written by hand. `baselines scalar|fused SYSTEM PATHS STEPS` prints the processor seconds
 * taken and the mean of the first component at the end. The systems are those of systems.lua.
 *
 * scalar: a path at a time, with GSL's ziggurat on taus2, the fastest of its simulation-quality generators.
 * fused:  vectors of paths with skoop's own variates inlined, which is what compiling each system could
 * reach. */
#include <gsl/gsl_randist.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "kernel/isa/functions.h"
#include "random/stream.h"
#include "random/variates.h"

enum { OU, VAN_DER_POL, LOTKA_VOLTERRA, PENDULUM, LORENZ96, SYSTEMS, SITES = 40, GROUP = SK_NORMAL_GROUP };

static const struct {
    const char *name;
    int dim, noises;
    double start;
} systems[SYSTEMS] = {{"ou", 1, 1, 1},
                      {"van_der_pol", 2, 1, 2},
                      {"lotka_volterra", 2, 2, 3},
                      {"pendulum", 2, 1, 1},
                      {"lorenz96", SITES, SITES, 7}};

static const double h = 0.001;

// NOLINTBEGIN(clang-analyzer-core.*): the analyser does not read the sizes from the table above

/* One step from x to y with the normals z, for numbers and for vectors alike. */
#define STEP(system, sine)                                                                                   \
    do {                                                                                                     \
        double root = sqrt(h);                                                                               \
        if ((system) == OU) {                                                                                \
            y[0] = x[0] - 0.5 * h * x[0] + 0.3 * root * z[0];                                                \
        } else if ((system) == VAN_DER_POL) {                                                                \
            y[0] = x[0] + h * x[1];                                                                          \
            y[1] = x[1] + h * (0.3 * (1 - x[0] * x[0]) * x[1] - x[0]) + 0.1 * root * z[0];                   \
        } else if ((system) == LOTKA_VOLTERRA) {                                                             \
            y[0] = x[0] + h * (1 - 0.5 * x[1] - 0.01 * x[0]) * x[0] + 0.05 * root * x[0] * z[0];             \
            y[1] = x[1] + h * (-0.75 + 0.25 * x[0] - 0.01 * x[1]) * x[1] + 0.05 * root * x[1] * z[1];        \
        } else if ((system) == PENDULUM) {                                                                   \
            y[0] = x[0] + h * x[1];                                                                          \
            y[1] = x[1] + h * (-(sine)-0.1 * x[1]) + 0.3 * root * z[0];                                      \
        } else {                                                                                             \
            _Pragma("GCC unroll 40") for (int i = 0; i < SITES; i++) y[i] =                                  \
                x[i] +                                                                                       \
                h * ((x[(i + 1) % SITES] - x[(i + SITES - 2) % SITES]) * x[(i + SITES - 1) % SITES] - x[i] + \
                     8) +                                                                                    \
                0.1 * root * z[i];                                                                           \
        }                                                                                                    \
    } while (0)

SK_INLINE void scalar_step(int system, const gsl_rng *generator, const double *x, double *y) {
    double z[SITES];
    for (int k = 0; k < systems[system].noises; k++)
        z[k] = gsl_ran_gaussian_ziggurat(generator, 1);
    STEP(system, sin(x[0]));
}

SK_INLINE double scalar(int system, long paths, long steps) {
    gsl_rng *generator = gsl_rng_alloc(gsl_rng_taus2);
    double sum = 0;
    for (long path = 0; path < paths; path++) {
        double x[SITES], y[SITES];
        for (int i = 0; i < systems[system].dim; i++)
            x[i] = systems[system].start + 0.05 * i;
        for (long step = 0; step < steps; step += 2) {
            scalar_step(system, generator, x, y);
            scalar_step(system, generator, y, x);
        }
        sum += x[0];
    }
    gsl_rng_free(generator);
    return sum / (double)paths;
}

SK_INLINE void vector_step(int system, const sk_vector *x, const sk_vector *z, sk_vector *y) {
    STEP(system, apply_function(SK_SIN, x[0], x[0]));
}

static void seed(sk_bits streams[4][GROUP], long first_path) {
    for (int lane = 0; lane < GROUP * SK_WIDTH; lane++) {
        uint64_t words[4];
        sk_stream_half(1, SK_FOR_PATHS, 0, (uint64_t)(first_path + lane), 0, &words[0], &words[1]);
        sk_stream_half(1, SK_FOR_PATHS, 0, (uint64_t)(first_path + lane), 1, &words[2], &words[3]);
        for (int k = 0; k < 4; k++)
            streams[k][lane / SK_WIDTH][lane % SK_WIDTH] = words[k];
    }
}

/* Normals come in pairs, so steps do too. */
SK_INLINE void two_vector_steps(int system, sk_bits streams[4][GROUP], sk_vector x[GROUP][SITES]) {
    sk_vector z[2][GROUP][SITES], y[SITES];
    for (int k = 0; k < systems[system].noises; k++) {
        sk_bits bits[GROUP];
        sk_vector first[GROUP], second[GROUP];
        SK_UNROLLED(j, GROUP) bits[j] = sk_random_bits(&streams[0][j], GROUP);
        sk_normal_pairs(bits, first, second, GROUP);
        SK_UNROLLED(j, GROUP) z[0][j][k] = first[j], z[1][j][k] = second[j];
    }
    SK_UNROLLED(j, GROUP) {
        vector_step(system, x[j], z[0][j], y);
        vector_step(system, y, z[1][j], x[j]);
    }
}

SK_INLINE double fused(int system, long paths, long steps) {
    double sum = 0;
    for (long path = 0; path < paths; path += (long)GROUP * SK_WIDTH) {
        sk_bits streams[4][GROUP];
        sk_vector x[GROUP][SITES];
        seed(streams, path);
        for (int i = 0; i < systems[system].dim; i++)
            SK_UNROLLED(j, GROUP) x[j][i] = sk_splat(systems[system].start + 0.05 * i);
        for (long step = 0; step < steps; step += 2)
            two_vector_steps(system, streams, x);
        for (int lane = 0; lane < GROUP * SK_WIDTH; lane++)
            sum += x[lane / SK_WIDTH][0][lane % SK_WIDTH];
    }
    return sum / (double)paths;
}

// NOLINTEND(clang-analyzer-core.*)

int main(int argc, char **argv) {
    if (argc != 5)
        return 2;
    long paths = strtol(argv[3], NULL, 10), steps = strtol(argv[4], NULL, 10);
    double mean = NAN;
    clock_t start = clock();
    /* Unrolled, so that each system gets loops of its own. */
    SK_UNROLLED(system, SYSTEMS) {
        if (strcmp(argv[2], systems[system].name) == 0)
            mean = strcmp(argv[1], "fused") == 0 ? fused(system, paths, steps) : scalar(system, paths, steps);
    }
    printf("%.6f %.9g\n", (double)(clock() - start) / CLOCKS_PER_SEC, mean);
    return isnan(mean);
}
