"""Roots and curves of equations whose answers are known in closed form."""

import numpy as np
import pytest
import sympy as sp

from mattis.models import ComputationError
from mattis.theory.engine.continuation.branches import Branch
from mattis.theory.engine.continuation.curves import Curve
from mattis.theory.engine.continuation.diagrams import crossing_branches, whole_branch
from mattis.theory.engine.continuation.stepping import trace
from mattis.theory.engine.core.relaxation import relax
from mattis.theory.engine.core.roots import newton
from mattis.theory.engine.core.symbolic_field import SymbolicField
from mattis.theory.symbolic.system import System

x, y, p = sp.symbols("x y p")
EVERYWHERE = (-np.inf, np.inf)


def field_of(rates, free=("p",), **values):
    system = System({unknown: unknown + rate for unknown, rate in rates.items()})
    return SymbolicField(system, {"p": 0.0, **values}, free)


def follow(rates, start):
    branch = Branch(field_of(rates))
    return branch, whole_branch(branch, np.array(start, float), EVERYWHERE, (-2, 2))


def special(nodes):
    return [(node.kind, pytest.approx(node.point.u[-1], abs=1e-10)) for node in nodes if node.kind]


@pytest.mark.parametrize("size", [1e-13, 1e-9, 1e-5, 0.1])
def test_a_load_that_climbs_from_zero_leaps_over_no_pair_of_folds(size):
    """With s = x/size, the load is size·(s − 1.1 s² + s³/3), which turns at 1.1 ± √0.21."""
    rate = p - x * (1 - sp.Rational(11, 10) * x / y + (x / y) ** 2 / 3)
    field = SymbolicField(System({x: x + rate}, scales=(x, p)), {"p": 0.0, "y": size}, ("p",))
    branch = Branch(field)
    nodes = list(branch.follow(branch.start(np.zeros(2), 1), (0, np.inf), (0, 1)))
    folds = [node.point.u[0] / size for node in nodes if node.kind == "fold"]
    assert folds == pytest.approx(1.1 + np.array([-1, 1]) * 0.21**0.5, rel=1e-9)
    assert sum(node.point.u[0] < 1e-4 * size for node in nodes) < 15


def test_a_line_of_double_roots_is_followed_to_its_ends():
    _, nodes = follow({x: y, y: -x * (2 - x**2) ** 2 / 7 - (3 + p) * y}, [1.4142135, 0, 0])
    assert [nodes[k].point.u[-1] for k in (0, -1)] == [-2, 2]


def test_both_folds_of_a_cubic():
    _, nodes = follow({x: p + x - x**3}, [1, 0])
    turn = 2 / 27**0.5
    assert [("fold", turn), ("fold", -turn)] == special(nodes)


def test_pitchfork_reached_along_its_side_branch_is_no_fold():
    _, nodes = follow({x: -(x**3) - p * x}, [1, -1])
    assert special(nodes) == [("pitchfork", 0)]


def test_switching_leaves_the_old_branch_even_at_a_small_angle():
    branch, nodes = follow({x: (x - p) * (x - 1.05 * p)}, [1, 1])
    assert special(nodes) == [("transcritical", 0)]
    (other,) = crossing_branches(branch, nodes, EVERYWHERE, (-2, 2))
    states = np.array([node.point.u for node in other])
    np.testing.assert_allclose(states[:, 0], 1.05 * states[:, 1], atol=1e-10)
    assert np.ptp(states[:, 1]) == 4


def test_double_real_eigenvalue_is_no_hopf_point():
    _, nodes = follow({x: (p - 0.3) * x - x**3, y: (p - 0.3) * y - y**3}, [0, 0, -1])
    assert special(nodes) == [("symmetry-breaking", 0.3)]


def test_steps_shrink_where_a_curve_turns_sharply():
    def ellipse(u):
        return np.array([u[0] ** 2 + (100 * u[1]) ** 2 - 1]), np.array([[2 * u[0], 2e4 * u[1]]])

    curve = Curve(ellipse, np.ones(2), np.ones(2), np.zeros(2, bool))
    points = []
    for point in trace(curve, curve.solve(np.array([0, 0.01]), 0, np.array([1.0, 0])), {}):
        points.append(point.u)
        if point.u[0] < 0:
            break
    assert points[-1][1] < 0
    assert max(u[0] for u in points) > 0.9999
    assert max(abs(ellipse(u)[0][0]) for u in points) < 1e-11


@pytest.mark.parametrize("rate", [x**2 + 1e-6, sp.exp(-x), sp.sign(x) / 2 + x])
def test_no_success_at_a_non_root(rate):
    field = field_of({x: rate}, ())
    with pytest.raises(ComputationError):
        newton(field.linearise, np.array([0.7]), field.floors)


def test_relaxation_does_not_slide_to_zero_while_a_state_exists():
    field = field_of({x: sp.tanh(x / p) - x}, (), p=0.99)
    # Newton's method alone goes from here to the root at zero.
    assert abs(newton(field.linearise, np.array([0.02]), field.floors).u[0]) < 1e-12
    (m,) = relax(field, np.array([0.02])).u
    assert m > 0.17
    assert np.tanh(m / 0.99) == pytest.approx(m, abs=1e-14)
