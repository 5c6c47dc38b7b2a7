"""The slow rate of a double well hidden in 10 dimensions (hidden.lua), by Numba's paths and NumPy's algebra.

    learned.py     prints the processor seconds to learn, those to sample, the rate, and its 95% sampling radius

The estimator is skoop's without antithetic pairs or ridge functions: canonical directions, radial functions on those,
slow combinations, and the pencil at an offset on fresh paths. It is told the step, the lag and the offset, and does not
judge their biases. Compile time is left out.
"""
import time

import numba
import numpy as np
from scipy import linalg

DIM, BEND, SIGMA = 10, 0.5, 0.7
H, SUBSTEPS, OFFSET = 0.05, 10, 2
V = 1 + np.sin(3 * np.arange(1, DIM + 1)) / 2
V /= np.linalg.norm(V)


@numba.njit(fastmath=True, inline="always")
def reflect(x, out):
    dot = 0.0
    for i in range(DIM):
        dot += V[i] * x[i]
    for i in range(DIM):
        out[i] = x[i] - 2 * dot * V[i]


@numba.njit(fastmath=True)
def drift(x, y, b):
    reflect(x, y)
    u, speed = y[0] - BEND * y[1] ** 2, 3 * (2 * y[2] - y[1])
    b[0], b[1], b[2] = u - u ** 3 + 2 * BEND * y[1] * speed, speed, -(3 + 3 / DIM) * y[2]
    for i in range(3, DIM):
        b[i] = -(3 + (i + 1) / DIM) * y[i] + np.sin(2 * u + i + 1)
    reflect(b, b)


@numba.njit(fastmath=True)
def path(x, normals):
    """Heun's steps from the state x, which is left at the end."""
    out = np.empty((len(normals), DIM))
    y, b, c, kick, guess = np.empty((5, DIM))
    for k in range(len(normals)):
        for z in normals[k]:
            kick[0], kick[1] = SIGMA * H ** 0.5 * z[0], 0
            for i in range(2, DIM):
                kick[i] = H ** 0.5 * z[i - 1]
            reflect(kick, kick)
            drift(x, y, b)
            for i in range(DIM):
                guess[i] = x[i] + H * b[i] + kick[i]
            drift(guess, y, c)
            for i in range(DIM):
                x[i] += H / 2 * (b[i] + c[i]) + kick[i]
        out[k] = x
    return out


def paths(generator, states, samples):
    return np.array([path(x, generator.standard_normal((samples, SUBSTEPS, DIM - 1))) for x in states])


def slowest(f, count):
    """The combinations of the features f (paths x samples x n) that best predict the next sample."""
    f = f - f.mean(axis=(0, 1))
    now, later = (part.reshape(-1, f.shape[2]) for part in (f[:, :-1], f[:, 1:]))
    variances, axes = linalg.eigh(now.T @ now / len(now))
    white = (axes / np.sqrt(np.abs(variances)))[:, variances > 1e-6 * variances[-1]]
    return white @ linalg.svd(white.T @ (now.T @ later) @ white)[0][:, :count]


def learn(generator, x):
    directions = slowest(x, 3)
    z = (x @ directions).reshape(-1, 3)
    centres = z[generator.choice(len(z), 100, replace=False)]

    def features(x):
        z = x @ directions
        squares = (z * z).sum(axis=2, keepdims=True) - 2 * z @ centres.T + (centres * centres).sum(axis=1)
        return np.concatenate([x, np.exp(-squares / 2)], axis=2)

    weights = slowest(features(x), 4)
    return lambda x: np.concatenate([np.ones(x.shape[:2] + (1,)), features(x) @ weights], axis=2)


def rate(before, after):
    return np.sort(np.log(np.abs(linalg.eigvals(after, before))))[-2] / (H * SUBSTEPS)


def main(batches=32):
    generator, states = np.random.Generator(np.random.SFC64(1)), np.zeros((128, DIM))
    paths(generator, states[:1].copy(), 1)
    start = time.process_time()
    functions = learn(generator, paths(generator, states, 140)[:, 40:])
    middle, sums = time.process_time(), []
    for _ in range(batches):
        f = functions(paths(generator, states, 500))
        first = f[:, :-OFFSET - 1].reshape(-1, f.shape[2])
        sums.append([first.T @ f[:, k:f.shape[1] - OFFSET - 1 + k].reshape(first.shape) for k in (OFFSET, OFFSET + 1)])
    total = np.sum(sums, axis=0)
    others = [rate(*(total - part)) for part in np.array(sums)]
    print(middle - start, time.process_time() - middle, rate(*total), 2 * np.std(others) * np.sqrt(batches - 1))


main()
