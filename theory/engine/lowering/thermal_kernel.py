"""`thermal_values` at a single field, as kernels.

That module gives the method, and tests hold the two together. A table has
`Thermal(k, j, mu, v, T)` in row k and column j, for k up to K and j up to J.
"""

import math

import numpy as np

from mattis.theory.engine.lowering.thermal_nodes import (
    DELTA_PEAK,
    FAR_TAIL,
    LONG_Y,
    LONG_Y_WEIGHTS,
    NO_NOISE,
    SMALL_FIELD,
    TAYLOR_REACH,
    TAYLOR_TERMS,
    Y_NODES,
    Y_SPACING,
    Z_WEIGHTS,
    Z,
)
from mattis.theory.engine.native.kernels import Matrix, hot_loops, loops

_ROOT_HALF, _BELL = math.sqrt(0.5), math.sqrt(2 / math.pi)
# Below these ratios of σ to T the poles are so far off that every second or third node is as good
# as all are at σ = T.
_HALF, _THIRD = 0.46, 0.25


def _by_parts(y: float) -> tuple[float, float, float]:
    """The logistic density less the normal one, integrated twice, and once with a minus sign; and
    y times the logistic density, likewise. As weights, these turn each row into the bell."""
    size = abs(y)
    decay, tail = math.exp(-2 * size), math.erfc(size * _ROOT_HALF)
    logistic, softplus = 2 * decay / (1 + decay), math.log1p(decay)
    twice = softplus - _BELL * math.exp(-0.5 * y * y) + size * tail
    return twice / 2, np.sign(y) * (logistic - tail) / 2, (size * logistic + softplus) / 2


_BY_PARTS = Y_SPACING * np.array([_by_parts(y) for y in LONG_Y.tolist()]).T.copy()


@hot_loops
def tanh(x: float) -> float:
    """The C library's takes three times as long."""
    if abs(x) < 0.5:
        return math.tanh(x)
    decay = math.exp(-2 * abs(x))
    return math.copysign((1 - decay) / (1 + decay), x)


@loops
def _first_logistic_node(mu: float, sigma: float, T: float) -> int:
    is_far = mu > FAR_TAIL * sigma and mu * T > sigma**2 / 4
    more = int(min(mu / T / Y_SPACING, len(LONG_Y))) if is_far else 0
    return max(len(LONG_Y) - Y_NODES - more, 0)


@hot_loops
def _over_thermal_noise(K: int, J: int, mu: float, sigma: float, T: float) -> Matrix:
    """The rows with erf are those of a normal noise T·z, plus sums with the weights `_BY_PARTS`."""
    table, ratio = np.zeros((max(K, 1) + 1, max(J, 1) + 1)), T / sigma
    # Without thermal noise, any one node serves.
    has_nodes = T != 0 or J > 0
    first = _first_logistic_node(mu, sigma, T) if has_nodes else len(LONG_Y) - 1
    y = LONG_Y[first:]
    x, row, before = (mu + T * y) / sigma, np.zeros(len(y)), np.zeros(len(y))
    for node in range(len(y)):
        row[node] = _BELL * math.exp(-0.5 * x[node] * x[node])
    wider = math.sqrt(1 + ratio * ratio)
    z = mu / sigma / wider
    slope = math.erf(z * _ROOT_HALF)
    table[0, 0] = wider * (z * slope + _BELL * math.exp(-0.5 * z * z))
    table[0, 0] += ratio * ratio * (_BY_PARTS[0, first:] @ row)
    table[1, 0] = slope + ratio * (_BY_PARTS[1, first:] @ row)
    table[0, 1] = ratio * (_BY_PARTS[2, first:] @ row)
    if has_nodes:
        row *= LONG_Y_WEIGHTS[first:]
    for n in range(2, K + J + 1):
        term = row.copy()
        for j in range(min(n, J) + 1):
            if n - j <= K:
                table[n - j, j] = term.sum()
            if j < J:
                term *= y
        if n < K + J:
            before, row = row, -x * row - (n - 2) * before
    for k in range(K + 1):
        for j in range(J + 1):
            table[k, j] *= sigma ** (1.0 - k - j)
    return table[: K + 1, : J + 1].copy()


@hot_loops
def _over_gaussian_noise(K: int, J: int, mu: float, sigma: float, T: float) -> Matrix:
    highest, stride = max(K + J, 2), 3 if sigma < _THIRD * T else 2 if sigma < _HALF * T else 1
    count = (len(Z) - 3) // stride + 1 if stride > 1 else len(Z)
    count = count if sigma else 1
    x, t, row, logs, weights = (
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
    )
    for k in range(count):
        node = k * stride + (stride > 1)
        field = (mu + sigma * Z[node]) / T
        decay, weight = math.exp(-2 * abs(field)), stride * Z_WEIGHTS[node] if sigma else 1.0
        t[k] = (
            math.tanh(field)
            if abs(field) < 0.5
            else math.copysign((1 - decay) / (1 + decay), field)
        )
        x[k], weights[k], logs[k] = field, weight, abs(field) + math.log1p(decay)
        row[k] = 4 * decay / (1 + decay) ** 2
    # Of x^i times: log 2cosh x, tanh x, and sech² x times each power of tanh x.
    moments = np.zeros((highest + 1, J + 1))
    for i in range(J + 1):
        moments[0, i], moments[1, i], term = weights @ logs, weights @ t, weights * row
        for n in range(2, highest + 1):
            moments[n, i] = term.sum()
            term *= t
        weights *= x
    # Row n: the n-th derivative of log 2cosh in those terms, by
    # (sech² t^p)' = sech² (p t^(p-1) - (p+2) t^(p+1)).
    forms = np.zeros((highest + 1, highest + 1))
    forms[0, 0] = forms[1, 1] = forms[2, 2] = 1.0
    for n in range(2, highest):
        for p in range(n - 1):
            forms[n + 1, p + 1] += p * forms[n, p + 2]
            forms[n + 1, p + 3] -= (p + 2) * forms[n, p + 2]
    table, factors = np.zeros((K + 1, J + 1)), np.zeros(J + 2)
    for k in range(K + 1):
        factors[0] = 1.0
        for j in range(J + 1):
            for i in range(j + 1):
                table[k, j] += factors[i] * (forms[k + i] @ moments[:, i])
            table[k, j] *= T ** (1.0 - k - j)
            factors[j + 1] = 0.0
            for i in range(j + 1, -1, -1):  # on to the `temperature_factors` of j + 1
                factors[i] = (1 - k - j - i) * factors[i] - (factors[i - 1] if i else 0.0)
    return table


@loops
def _of_sizes(K: int, J: int, mu: float, sigma: float, T: float) -> Matrix:
    """None of the three is negative."""
    if max(sigma, T) < NO_NOISE:
        table = np.zeros((K + 1, J + 1))
        for k in range(K + 1):
            for j in range(J + 1):
                table[k, j] = DELTA_PEAK * (mu == 0) if k + j > 1 else 1.0 if k else mu
        return table
    if sigma >= T:
        return _over_thermal_noise(K, J, mu, sigma, T)
    return _over_gaussian_noise(K, J, mu, sigma, T)


@loops
def _with_signs(K: int, J: int, mu: float, sigma: float, T: float) -> Matrix:
    size = abs(mu)
    table = _of_sizes(K, J, size, sigma, abs(T))
    if K and sigma > NO_NOISE and 0 < size < SMALL_FIELD * max(sigma, abs(T)):
        at_zero = _of_sizes(K + 3, J, 0.0, sigma, abs(T))
        for k in range(1, K + 1, 2):
            for j in range(J + 1):
                table[k, j] = size * at_zero[k + 1, j] + size**3 / 6 * at_zero[k + 3, j]
    for k in range(K + 1):
        for j in range(J + 1):
            table[k, j] *= (np.sign(mu) if k % 2 else 1.0) * (np.sign(T) if j % 2 else 1.0)
    return table


@loops
def thermal_table(K: int, J: int, mu: float, v: float, T: float) -> Matrix:
    if not math.isfinite(mu + v + T):
        return np.zeros((K + 1, J + 1)) + math.nan
    if v >= 0:
        return _with_signs(K, J, mu, math.sqrt(v), T)
    count = TAYLOR_TERMS if -v < TAYLOR_REACH * T**2 else 2
    at_zero, table, factor = (
        _with_signs(K + 2 * count - 2, J, mu, 0.0, T),
        np.zeros((K + 1, J + 1)),
        1.0,
    )
    for n in range(count):
        table += factor * at_zero[2 * n : 2 * n + K + 1]
        factor *= v / 2 / (n + 1)
    return table


@hot_loops
def logistic(x: float) -> float:
    decay = math.exp(-abs(x))
    return (decay if x < 0 else 1.0) / (1 + decay)


@loops
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@hot_loops
def rising(k: int, mu: float, v: float, T: float) -> float:
    sigma, T, size, tail = math.sqrt(max(v, 0.0)), abs(T), abs(mu), 0.0
    if not (v >= 0 and NO_NOISE <= max(sigma, T) < math.inf):
        return (1.0 if k else mu) + thermal_table(k, 0, mu, v, T)[k, 0]
    if sigma >= T:
        first = _first_logistic_node(size, sigma, T) if T else len(LONG_Y) - 1
        for node in range(first, len(LONG_Y)):
            x = (size + T * LONG_Y[node]) / sigma
            term = math.erfc(x * _ROOT_HALF)
            if k == 0:
                term = sigma * (_BELL * math.exp(-0.5 * x * x) - x * term)
            tail += term * (LONG_Y_WEIGHTS[node] if T else 1.0)
    else:
        for node in range(len(Z) if sigma else 1):
            x = -2 * (size + sigma * Z[node]) / T
            tail += (2 * logistic(x) if k else T * softplus(x)) * (
                Z_WEIGHTS[node] if sigma else 1.0
            )
    return tail if mu < 0 else 2 - tail if k else 2 * mu + tail


@hot_loops
def from_origin(k: int, mu: float, v: float, T: float) -> float:
    if not -(SMALL_FIELD**2) < v < 1:
        return thermal_table(k, 0, mu, v, T)[k, 0] - (1.0 if k else math.log(2))
    total = v / 2 * thermal_table(k + 2, 0, mu, 0.0, T)[k + 2, 0] if v < 0 else 0.0
    for node in range(len(Z) if v > 0 else 1):
        x = abs(mu + math.sqrt(max(v, 0.0)) * Z[node])
        near = min(x, 40.0)
        term = -(tanh(x) ** 2) if k else math.log1p(2 * math.sinh(near / 2) ** 2) + (x - near)
        total += term * (Z_WEIGHTS[node] if v > 0 else 1.0)
    return total
