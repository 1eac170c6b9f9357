"""`Boltzmann` at a single field, as kernels.

`boltzmann_values` gives the method, and tests hold the two together. The rows of a `neuron` are
its states, its biases and the directions of derivatives. A plan comes as one vector, so that
generated code can spell it out: see `packed`.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from mattis.theory.engine.lowering.thermal_kernel import thermal_table
from mattis.theory.engine.native.kernels import Matrix, Vector, hot_loops, loops

DEPTH = 42.0  # weights below exp(-DEPTH) are left out
PANEL = 1.5  # in standard deviations
POLE_DEPTH = 14  # the poles of a sixth cumulant raise the trapezoid rule's error by exp of this
MOST_EVEN_NODES = 4.0  # on either side, for each unit of depth: beyond, panels need fewer
NODES, WEIGHTS = legendre.leggauss(14)

_REACH, _ROOT_TAU = math.sqrt(2 * DEPTH), math.sqrt(math.tau)
# Of the squared width of a takeover: a variance, such as rounding leaves, that changes no digit.
_UNFELT = 1e-17
_PANELS = math.ceil(_REACH / PANEL)


def packed(*matrices: Matrix) -> list[float]:
    """Each as its shape and then its entries."""
    return [float(x) for matrix in matrices for x in (*matrix.shape, *matrix.ravel())]


@hot_loops
def _unpacked(plan: Vector, which: int) -> Matrix:
    start = 0
    for _ in range(which):
        start += 2 + int(plan[start] * plan[start + 1])
    rows, columns = int(plan[start]), int(plan[start + 1])
    matrix = np.zeros((rows, columns))
    for row in range(rows):
        for column in range(columns):
            matrix[row, column] = plan[start + 2 + row * columns + column]
    return matrix


@hot_loops
def fill_cumulants(
    steps: Matrix, splits: Matrix, variables: Matrix, products: Matrix, moments: Matrix, out: Matrix
) -> bool:
    """Rows of `variables` and `products` run over the states, and columns over the fields."""
    count, fields = len(products) // len(out), out.shape[1]
    for row in range(1, len(out)):
        shorter, variable, mean = int(steps[row, 0]), int(steps[row, 1]), int(steps[row, 2])
        # Indexing a vector costs half as much as indexing a matrix.
        means, moment = out[mean], moments[row]
        for n in range(count if row == mean else 0):
            shares, values = products[n], variables[variable * count + n]
            for z in range(fields):
                means[z] += shares[z] * values[z]
        for n in range(count):
            values, before = variables[variable * count + n], products[shorter * count + n]
            after = products[row * count + n]
            for z in range(fields):
                after[z] = product = before[z] * (values[z] - means[z])
                moment[z] += product
        if row != mean:
            out[row] = moment
    for k in range(len(splits)):
        whole, part = out[int(splits[k, 0])], out[int(splits[k, 1])]
        rest, ways = moments[int(splits[k, 2])], splits[k, 3]
        for z in range(fields):
            whole[z] -= part[z] * rest[z] * ways
    return True


@hot_loops
def _averaged(plan: Vector, neuron: Matrix, rule: Matrix, point: Vector) -> Matrix:
    """Of each cumulant, with 0, 1, ... derivatives on the noise; and last of the largest gain."""
    steps, splits = _unpacked(plan, 0), _unpacked(plan, 1)
    mu, sigma, T, kernels = point[0], point[1], point[2], int(point[3])
    rows, count, fields = len(steps), neuron.shape[1], rule.shape[1]
    variables, products = np.zeros((len(neuron) * count, fields)), np.zeros((rows * count, fields))
    moments, table, totals = np.zeros((rows, fields)), np.zeros((rows, fields)), np.zeros(fields)
    out = np.zeros((rows + 1, kernels))
    gains, best = variables[count : 2 * count], np.zeros(fields) - math.inf
    for n in range(count):
        for row in range(len(neuron)):
            variables[row * count + n] = neuron[row, n]
        gains[n] = neuron[0, n] * (rule[0] * sigma + mu) + neuron[1, n]
        best = np.maximum(best, gains[n])
    for n in range(count):
        gain, share = gains[n], products[n]
        for k in range(fields):
            gain[k] = x = (gain[k] - best[k]) / T
            share[k] = math.exp(x) if x else 1.0
            totals[k] += share[k]
    products[:count] /= totals
    fill_cumulants(steps, splits, variables, products, moments, table)
    for k in range(fields):
        table[0, k] = math.log(totals[k])
    out[rows, 0], before, weights = rule[1] @ best, np.zeros(fields), rule[1].copy()
    for n in range(kernels):
        out[:rows, n] = table @ weights
        if n + 1 < kernels:
            before, weights = weights, (weights * rule[0] - before * n / sigma) / sigma
    return out


@hot_loops
def _takeovers(neuron: Matrix) -> Matrix:
    """As the field grows: the state that had the largest gain, the next to have it, and where."""
    count, low, found = neuron.shape[1], 0, 0
    pairs = np.zeros((count, 3))
    for k in range(count):
        is_level = neuron[0, k] == neuron[0, low] and neuron[1, k] >= neuron[1, low]
        low = k if neuron[0, k] < neuron[0, low] or is_level else low
    for _ in range(count):
        high, first = low, math.inf
        for k in range(count):
            if neuron[0, k] > neuron[0, low]:
                field = (neuron[1, low] - neuron[1, k]) / (neuron[0, k] - neuron[0, low])
                if field < first or (field == first and neuron[0, k] >= neuron[0, high]):
                    high, first = k, field
        if high == low:
            break
        pairs[found, 0], pairs[found, 1], pairs[found, 2] = low, high, first
        low, found = high, found + 1
    return pairs[:found].copy()


@hot_loops
def _in_pairs(neuron: Matrix, pairs: Matrix, T: float) -> bool:
    for n in range(len(pairs) if T else 0):
        low, high, field = int(pairs[n, 0]), int(pairs[n, 1]), pairs[n, 2]
        best = neuron[0, low] * field + neuron[1, low]
        for k in range(neuron.shape[1]):
            is_third = k != low and k != high
            if is_third and best - (neuron[0, k] * field + neuron[1, k]) <= DEPTH * T:
                return False
    return True


@loops
def _by_pairs(orders: Matrix, neuron: Matrix, pairs: Matrix, point: Vector) -> Vector:
    mu, v, T = point[0], point[1], point[2]
    ranks, values = orders[:, 1:].sum(axis=1), np.zeros(len(orders))
    first, last = int(pairs[0, 0]), int(pairs[-1, 1])
    gains = neuron[0] * mu + neuron[1]
    for row in range(len(orders)):
        if ranks[row] == 0 and orders[row, 0] == 0:
            values[row] = (gains[first] + gains[last]) / 2
        elif ranks[row] == 1 and orders[row, 0] == 0:
            values[row] = orders[row, 1:] @ (neuron[:, first] + neuron[:, last]) / 2
    for n in range(len(pairs)):
        low, high = int(pairs[n, 0]), int(pairs[n, 1])
        halves, field = (neuron[:, high] - neuron[:, low]) / 2, (gains[high] - gains[low]) / 2
        K, J = int(ranks.max()), int(orders[:, 0].max())
        table = thermal_table(K, J, field, v * halves[0] ** 2, T)
        for row in range(len(orders)):
            term = table[int(ranks[row]), int(orders[row, 0])]
            for k in range(len(neuron)):
                for _ in range(int(orders[row, k + 1])):
                    term *= halves[k]
            values[row] += term
    return values


@hot_loops
def _edges(pairs: Matrix, mu: float, sigma: float, width: float) -> Vector:
    """Of panels that shrink towards the takeovers, in rising order."""
    levels, offset = 0, width / sigma
    while offset < PANEL:
        levels, offset = levels + 1, 2 * offset
    count = 2 * _PANELS + 1
    edges = np.zeros(count + len(pairs) * (2 * levels + 1))
    edges[:count] = (np.arange(count) - _PANELS) * PANEL
    for n in range(len(pairs) if levels else 0):
        for level in range(-levels, levels + 1):
            edge = (pairs[n, 2] - mu) / sigma + np.sign(level) * width / sigma * 2.0 ** abs(level)
            if abs(edge) < _PANELS * PANEL:
                k = count
                while edges[k - 1] > edge:
                    edges[k] = edges[k - 1]
                    k -= 1
                edges[k], count = edge, count + 1
    return edges[:count].copy()


@loops
def _smoothness(neuron: Matrix, T: float) -> float:
    """By this factor the poles lie further from the real fields than a takeover's width says.

    For evenly spaced states, the sum of the weights is a polynomial in exp(field). If each weight
    is at least twice the geometric mean of its neighbours, all roots are negative (Hutchinson).
    """
    gaps, slopes = neuron[0, 1:] - neuron[0, :-1], neuron[1, 1:] - neuron[1, :-1]
    is_concave = (slopes[:-1] - slopes[1:] >= T * math.log(4)).all()
    return float(len(gaps)) if is_concave and gaps.max() == gaps.min() else 1.0


@hot_loops
def _rule(pairs: Matrix, mu: float, sigma: float, width: float, smoothness: float) -> Matrix:
    """Nodes and weights for a standard normal z, which resolve takeovers of this width."""
    if sigma == 0:
        return np.arange(2)[:, None] + np.zeros((2, 1))
    depth = DEPTH + POLE_DEPTH
    strip = min(math.pi * smoothness * width / sigma, math.sqrt(2 * depth))
    spacing = math.tau * strip / (depth + strip**2 / 2)
    if spacing * MOST_EVEN_NODES * depth > _REACH + 1:
        count = int((_REACH + 1) / spacing) + 1
        rule, spacing = np.zeros((2, 2 * count + 1)), (_REACH + 1) / count
        for k in range(count + 1):
            z = k * spacing
            rule[0, count - k], rule[0, count + k] = -z, z
            rule[1, count - k] = rule[1, count + k] = math.exp(-z * z / 2) * (spacing / _ROOT_TAU)
        return rule
    edges = _edges(pairs, mu, sigma, width)
    rule = np.zeros((2, len(NODES) * (len(edges) - 1)))
    for panel in range(len(edges) - 1):
        half = (edges[panel + 1] - edges[panel]) / 2
        for node in range(len(NODES)):
            k, z = panel * len(NODES) + node, edges[panel] + half * (1 + NODES[node])
            rule[0, k], rule[1, k] = z, half * WEIGHTS[node] * math.exp(-z * z / 2) / _ROOT_TAU
    return rule


@hot_loops
def _by_quadrature(plan: Vector, neuron: Matrix, rule: Matrix, point: Vector) -> Vector:
    terms, scalings = _unpacked(plan, 2), _unpacked(plan, 3)
    columns = 1 + scalings[:, 0].max()
    table = _averaged(plan, neuron, rule, np.concatenate((point, [columns])))
    values = np.zeros(len(scalings))
    for k in range(len(terms)):
        row = int(terms[k, 0])
        values[row] += terms[k, 2] * table[int(terms[k, 1]), int(scalings[row, 0])]
    for row in range(len(values)):
        best = table[-1, 0] if scalings[row, 1] == 1 else 0.0
        values[row] = values[row] * point[2] ** scalings[row, 1] + best
    return values


@hot_loops
def boltzmann_table(packed_orders: Vector, quiet: Vector, noisy: Vector, inputs: Vector) -> Vector:
    """A value for each order, or NaN where the kernel leaves it to `boltzmann_values`.

    An order counts its derivatives in T, and then those along each row of the neuron. The plans
    are for noise that is narrower and wider than a takeover. The inputs are mu, v, T and the rows.
    """
    orders = _unpacked(packed_orders, 0)
    mu, v, T, rows = inputs[0], inputs[1], abs(inputs[2]), orders.shape[1] - 1
    values, count = np.zeros(len(orders)) + math.nan, (len(inputs) - 3) // rows
    if not math.isfinite(inputs.sum()):
        return values
    neuron = np.zeros((rows, count))
    for row in range(rows):
        neuron[row] = inputs[3 + row * count : 3 + (row + 1) * count]
    pairs = _takeovers(neuron)
    if len(pairs) == 0:
        return values
    width = T / (neuron[0].max() - neuron[0].min())
    if _in_pairs(neuron, pairs, T):
        values = _by_pairs(orders, neuron, pairs, np.concatenate(([mu, v, T],)))
    elif v >= -_UNFELT * width * width and width / math.sqrt(abs(v) + 1) > 0:
        sigma = math.sqrt(max(v, 0.0))
        rule = _rule(pairs, mu, sigma, width, _smoothness(neuron, T))
        point = np.concatenate(([mu, sigma, T],))
        if sigma > width:
            values = _by_quadrature(noisy, neuron, rule, point)
        else:
            values = _by_quadrature(quiet, neuron, rule, point)
    for row in range(len(orders) if inputs[2] < 0 else 0):
        values[row] *= -1.0 if int(orders[row, 0]) % 2 else 1.0
    return values
