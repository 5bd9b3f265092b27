"""The generators and integrators again in plain NumPy, from their published definitions."""

import numpy as np

from jjtool.storage.identity import stream_key

MASK = 2**64 - 1


def seed_words(run, index):
    def mix(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
        z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
        return z ^ z >> 31

    key0, key1 = stream_key(
        run,
    )
    a = mix((key0 + index * 0x9E3779B97F4A7C15) & MASK)
    b = mix((key1 + a) & MASK)
    return np.array([a & 0xFFFFFFFF, a >> 32, b & 0xFFFFFFFF, b >> 32], np.uint32)


def xoshiro(state, length, plain=False):
    """Words, a row for each draw, and the state after them. `state` has a column for each stream."""

    def rotate(x, bits):
        return x << np.uint32(bits) | x >> np.uint32(32 - bits)

    a, b, c, d = state.copy()
    words = np.empty((length, len(a)), np.uint32)
    for i in range(length):
        words[i] = a + d if plain else rotate(a + d, 7) + a
        shifted = b << np.uint32(9)
        c, d = c ^ a, d ^ b
        b, a = b ^ c, a ^ d
        c, d = c ^ shifted, rotate(d, 11)
    return words, np.array([a, b, c, d])


def raw_words(run, count, length):
    seeds = np.array([seed_words(run, index) for index in range(count)])
    if run.discretisation.rng != "mt19937":
        return xoshiro(seeds.T, length, plain=run.discretisation.rng == "lean")[0]
    return np.array([np.random.RandomState(seed)._bit_generator.random_raw(length) for seed in seeds], np.uint32).T


def gaussians(words):
    radius = np.sqrt(-2 * np.log((words[::2] + 0.5) / 2**32))
    angle = 2 * np.pi * (words[1::2] / 2**32)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], 1).reshape(words.shape)


def lean_gaussians(words, cubic):
    """With the true logarithm, or the CPU's cubic. The place within a cell is too fine to matter here."""
    uniform = (words % 2**28 + 0.5) / 2**28
    mantissa, exponent = np.frexp(uniform)
    m = 2 * mantissa
    log2 = exponent + m - 2 + (m - 1) * (2 - m) * (0.34406975 - 0.15913124 * (m - 1.5)) - 4e-5
    radius = np.sqrt(-2 * np.log(2) * (log2 if cubic else np.log2(uniform)))
    angle = ((words >> 28) + 1 / 4) * np.pi / 8
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], 1).reshape(-1, words.shape[1])


def first_passages(run, length, backend="cpu"):
    """The step of each realization's first passage; 0 if it has none within `length` steps."""
    V0, beta, theta, h = run.problem.system.V0, run.problem.system.beta, run.problem.system.theta, run.step
    words = raw_words(run, run.sampling.realizations, length)
    noise = (
        lean_gaussians(words[: length // 2], backend == "cpu") if run.discretisation.rng == "lean" else gaussians(words)
    )
    x, v = np.full(run.sampling.realizations, np.arcsin(run.bias)), np.zeros(run.sampling.realizations)
    found, windings = np.zeros(run.sampling.realizations, int), np.zeros(run.sampling.realizations)

    def bias(k):
        return run.bias + (run.ramp or 0) * h * k

    def force(x, k):
        return V0 * (bias(k) - np.sin(x))

    def bath(v, kick):
        return np.exp(-beta * h) * v + np.sqrt(theta * (1 - np.exp(-2 * beta * h))) * kick

    for k, kick in enumerate(noise):
        before = x
        if run.discretisation.scheme == "euler":  # the paper's Algorithms 1 and 3
            x, v = x + v * h, v + (force(x, k + 1) - beta * v) * h + np.sqrt(2 * beta * theta * h) * kick
            stored = v
        elif run.discretisation.scheme == "baoab":
            v = v + h / 2 * force(x, k)
            x = x + h / 2 * v
            stored = bath(v, kick)
            x = x + h / 2 * stored
            v = stored + h / 2 * force(x, k + 1)
        else:
            v = bath(v, kick) + h / 6 * force(x, k)
            x = x + h / 2 * v
            stored = v + 2 * h / 3 * force(x, k + 0.5)
            x = x + h / 2 * stored
            v = stored + h / 6 * force(x, k + 1)
        if run.problem.system.threshold == "running":
            turns = np.floor((x + np.pi) / (2 * np.pi)) - np.floor((before + np.pi) / (2 * np.pi))
            behind_the_well = (x + np.pi) % (2 * np.pi) - np.pi < np.arcsin(min(bias(k + 1), 1))
            windings = np.where((stored < 0) & behind_the_well, 0, windings + (turns > 0))
            past = windings > 10
        else:
            past = x > {"barrier": np.pi - np.arcsin(min(bias(k + 1), 1)), "pi": np.pi}.get(
                run.problem.system.threshold, run.problem.system.threshold
            )
        found[past & (found == 0)] = k + 1
    return found
