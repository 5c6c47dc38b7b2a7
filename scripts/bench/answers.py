"""The baselines of answers.lua. Each is told the domain, the grid, the step or the coordinate that it needs.

    answers.py NAME NUMBERS...     prints the processor seconds, the answer, and its 95% radius if it is sampled

Compile time is left out. The system of the passages is a double well that drives further coordinates.
"""
import sys
import time

import numba
import numpy as np
from scipy import integrate, interpolate, linalg, stats

PUSH, TARGET, DIM, H = 0.02, 0.7, 10, 0.05


def by_quadrature(sigma):
    """The mean time as the classical double integral."""
    x = np.linspace(-1.85, TARGET, 3001)
    density = np.exp((x * x / 2 - x ** 4 / 4 + PUSH * x) * 2 / sigma ** 2)
    slope = integrate.cumulative_trapezoid(density, x, initial=0) / density * 2 / sigma ** 2
    return integrate.trapezoid(slope[1000:], x[1000:]), 0


def chebyshev(lower, upper, n):
    x = lower + (upper - lower) * (np.cos(np.pi * np.arange(n + 1) / n) + 1) / 2
    c = np.r_[2, np.ones(n - 1), 2] * (-1) ** np.arange(n + 1)
    d = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(n + 1))
    return x, d - np.diag(d.sum(1))


def by_collocation(sigma):
    (u, du), (v, dv) = chebyshev(-1.7, TARGET, 28), chebyshev(-0.9, 0.9, 16)
    x, y = (a.ravel() for a in np.meshgrid(u, v, indexing="ij"))
    dx, dy = np.kron(du, np.eye(len(v))), np.kron(np.eye(len(u)), dv)
    generator = ((x - x ** 3 + PUSH - x * y * y)[:, None] * dx - ((1 + x * x) * y)[:, None] * dy
                 + sigma ** 2 / 2 * (np.kron(du @ du, np.eye(len(v))) + np.kron(np.eye(len(u)), dv @ dv)))
    source = -np.ones(len(x))
    for edge, rows in ((abs(y) > 0.9 - 1e-9, dy), (x == u[-1], dx), (x == u[0], np.eye(len(x)))):
        generator[edge], source[edge] = rows[edge], 0
    times = linalg.solve(generator, source).reshape(len(u), len(v))
    return interpolate.barycentric_interpolate(u, times[:, len(v) // 2], -1), 0


@numba.njit(fastmath=True, inline="always")
def drift(x, b):
    b[0] = x[0] - x[0] ** 3 + PUSH - x[0] * x[1] ** 2
    b[1] = -(1 + x[0] ** 2) * x[1]
    for i in range(2, DIM):
        b[i] = -(1 + x[0] ** 2) * x[i] + np.sin(x[i - 1])


@numba.njit(fastmath=True, inline="always")
def heun(x, sigma, rng, b, c, guess):
    drift(x, b)
    for i in range(DIM):
        guess[i] = x[i] + H * b[i] + sigma * H ** 0.5 * rng.standard_normal()
    drift(guess, c)
    for i in range(DIM):
        x[i] = guess[i] + H / 2 * (c[i] - b[i])


@numba.njit(fastmath=True)
def passage_times(count, sigma, rng):
    times = np.zeros(count)
    x, b, c, guess = np.empty(DIM), np.empty(DIM), np.empty(DIM), np.empty(DIM)
    for k in range(count):
        x[:] = 0
        x[0] = -1
        while x[0] < TARGET:
            heun(x, sigma, rng, b, c, guess)
            times[k] += H
    return times


@numba.njit(fastmath=True)
def weighted_flux(rounds, sigma, rng):
    """A weighted ensemble whose bins rise evenly in the potential. Walkers that arrive start again."""
    bins, each, steps, settling = 48, 16, 1, 200
    edges = np.append(-np.sqrt(1 - np.sqrt(np.arange(1, bins - 1) / (bins - 2))), 0.15)
    states, weights, flux = np.zeros((each, DIM)), np.full(each, 1 / each), 0.0
    states[:, 0] = -1
    b, c, guess = np.empty(DIM), np.empty(DIM), np.empty(DIM)
    for turn in range(settling + rounds):
        for k in range(len(weights)):
            for _ in range(steps):
                heun(states[k], sigma, rng, b, c, guess)
            if states[k, 0] >= TARGET:
                flux += weights[k] * (turn >= settling)
                states[k] = 0
                states[k, 0] = -1
        places = np.searchsorted(edges, states[:, 0].copy())
        chosen, shares, count = np.empty(bins * each, np.int64), np.empty(bins * each), 0
        for place in range(bins):
            members = np.nonzero(places == place)[0]
            if len(members) > 0:
                sums = np.cumsum(weights[members])
                marks = (np.arange(each) + rng.random()) * sums[-1] / each
                chosen[count:count + each] = members[np.searchsorted(sums, marks)]
                shares[count:count + each] = sums[-1] / each
                count += each
        states, weights = states[chosen[:count]], shares[:count]
    return flux / (rounds * steps * H)


def until(share, draw):
    """The mean of batches and its radius, once that is within a share of the mean."""
    batches = [draw() for _ in range(8)]
    while (radius := stats.t.ppf(0.975, len(batches) - 1) * stats.sem(batches)) > share * np.mean(batches):
        batches.append(draw())
    return np.mean(batches), radius


def by_paths(sigma, share):
    return until(share, lambda: passage_times(100, sigma, RNG).mean())


def by_weighted_paths(sigma, share):
    flux, radius = until(share, lambda: weighted_flux(500, sigma, RNG))
    return 1 / flux, radius / flux ** 2


@numba.njit(fastmath=True, inline="always")
def made(repressor):
    return 200 / (1 + (repressor / 20) ** 3)


@numba.njit(fastmath=True)
def ring_counts(genes, end, paths, rng):
    """Gillespie's direct method, which updates only the two rates that a reaction changes."""
    ends, n, rates = np.empty(paths), np.empty(genes), np.empty(2 * genes)
    for path in range(paths):
        n[:] = 10
        n[0] = 100
        for i in range(genes):
            rates[2 * i], rates[2 * i + 1] = made(n[i - 1]), n[i]
        total = rates.sum()
        t = rng.standard_exponential() / total
        while t < end:
            level, k = rng.random() * total - rates[0], 0
            while level >= 0 and k + 1 < 2 * genes:
                k += 1
                level -= rates[k]
            i = k // 2
            following = 2 * i + 2 if i + 1 < genes else 0
            n[i] += 1 - 2 * (k % 2)
            total += n[i] - rates[2 * i + 1] + made(n[i]) - rates[following]
            rates[2 * i + 1], rates[following] = n[i], made(n[i])
            t += rng.standard_exponential() / total
        ends[path] = n[0]
    return ends


def by_reactions(genes, end, paths):
    ends = ring_counts(int(genes), end, int(paths), RNG)
    return ends.mean(), 1.96 * stats.sem(ends)


RNG = np.random.Generator(np.random.SFC64(1))
NAME, NUMBERS = sys.argv[1], [float(word) for word in sys.argv[2:]]
WARM_UP = {
    "by_paths": lambda: passage_times(1, 1.0, RNG),
    "by_weighted_paths": lambda: weighted_flux(1, 1.0, RNG),
    "by_reactions": lambda: ring_counts(3, 1.0, 1, RNG),
}
WARM_UP.get(NAME, lambda: None)()
start = time.process_time()
answer = globals()[NAME](*NUMBERS)
print(time.process_time() - start, *answer)
