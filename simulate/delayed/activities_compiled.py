"""The steps of `activities`, compiled. They give the same trajectory to rounding."""

import math

import numpy as np

from mattis.simulate.delayed.activities import Coefficients, Vector
from mattis.simulate.kernel_cache import compiled, helper

# Neurons go in blocks, so that their patterns are still in the cache when they are needed again.
_BLOCK = 1024
_REORDERED = {"reassoc", "contract"}
_TAYLOR = tuple(1 / math.factorial(n) for n in range(13, -1, -1))


@helper(error_model="numpy", fastmath={"contract"})
def _logistic(x: float) -> float:
    """1/(1 + exp(−x)) to 1e-14, as arithmetic that vectorises: a call of `exp` does not."""
    y = min(max(-x, -40.0), 40.0) / 64
    power = 0.0
    for coefficient in _TAYLOR:
        power = power * y + coefficient
    for _ in range(6):
        power *= power
    return 1 / (1 + power)


@helper(error_model="numpy")
def _delayed(overlaps: Vector, row: int, delay: float, mu: int) -> float:
    whole = int(delay)
    part = delay - whole
    return (1 - part) * overlaps[row - whole, mu] + part * overlaps[row - whole - 1, mu]


@helper(error_model="numpy", fastmath=_REORDERED)
def _dot(pattern: Vector, s: Vector) -> float:
    total = 0.0
    for k in range(len(s)):
        total += pattern[k] * s[k]
    return total


@compiled(error_model="numpy")
def advance(equations: Coefficients, s: Vector, g: Vector, overlaps: Vector, first: int) -> None:
    """Fill `overlaps` from row `first` on, one step a row. `s` and `g` move along in place."""
    patterns, q, lam, T, a, b_dt, hebbian_delay, sequence_delay = equations
    p, size = patterns.shape
    drive, predicted = np.empty(p), np.empty(size)
    gain = min(2 / T, 1e300) if T > 0 else 0.0

    for row in range(first, len(overlaps)):
        for k in range(size):
            predicted[k] = s[k] + b_dt * ((1 - s[k]) * g[k] - a * (1 + s[k]))
        if min(hebbian_delay, sequence_delay) < 1:
            for mu in range(p):
                overlaps[row, mu] = _dot(patterns[mu], predicted) / size
        for mu in range(p):
            drive[mu] = _delayed(overlaps, row, hebbian_delay, mu)
            if mu < q:
                drive[mu] += lam * _delayed(overlaps, row, sequence_delay, (mu + q - 1) % q)
        for mu in range(p):
            overlaps[row, mu] = 0.0

        for start in range(0, size, _BLOCK):
            stop = min(start + _BLOCK, size)
            h, old, new = g[start:stop], s[start:stop], predicted[start:stop]
            for k in range(len(h)):
                h[k] = 0.0
            for mu in range(p):
                pattern, strength = patterns[mu, start:stop], drive[mu]
                for k in range(len(h)):
                    h[k] += strength * pattern[k]
            if T > 0:
                for k in range(len(h)):
                    h[k] = _logistic(gain * h[k])
            else:
                for k in range(len(h)):
                    h[k] = (1 + (h[k] > 0) - (h[k] < 0)) / 2
            for k in range(len(h)):  # h now holds g
                old[k] = (old[k] + new[k] + b_dt * ((1 - new[k]) * h[k] - a * (1 + new[k]))) / 2
            for mu in range(p):
                overlaps[row, mu] += _dot(patterns[mu, start:stop], old) / size
