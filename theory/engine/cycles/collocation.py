"""Newton's method for a periodic orbit, on meshes that adapt to it."""

import math

import numpy as np

from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.cycles.variation import Change, Free, Variation, constraints
from mattis.theory.engine.types import Breakdown

_CONVERGED, _STALLED = 1e-10, 1e-6  # Newton steps; the second will do where rounding prevails
_LONGEST_NEWTON_STEP = 0.7
_SLOW_CONTRACTION = 0.15  # the Jacobian is renewed if steps shrink less than this
_COLLAPSED = 1e-3
_ADAPTATIONS = 8
# Of the period, from the end of a piece to its corner. The multipliers err by about as much. The
# first exceeds what a step for a derivative moves a corner by; the second is for final orbits.
_LEAD, _LEAST_LEAD = 1e-7, 1e-10


def corrected(
    guess: Profile,
    free: Free | None = None,
    normal: Change | None = None,
    jacobians: int = 8,
    lead: float = _LEAD,
) -> Profile:
    """The orbit near `guess`, on its mesh as far as the corners of the rates allow.

    If a parameter is `free`, the orbit is sought in the plane through `guess` with this `normal`.
    """
    orbit = guess
    for adaptation in range(_ADAPTATIONS):
        mesh = orbit.cornered_mesh(lead)
        if adaptation and mesh is orbit.mesh:
            break
        orbit = _on_its_mesh(orbit.on(mesh), free, normal and normal.on(guess, mesh), jacobians)
    return orbit


def _on_its_mesh(
    guess: Profile, free: Free | None, normal: Change | None, jacobians: int
) -> Profile:
    """By Newton's method, with at most so many `jacobians`."""
    profile, borders, last = guess, constraints(guess, free, normal), math.inf
    for _ in range(jacobians):
        variation = Variation(profile, guess.scales)
        solve, contraction = variation.bordered(borders, free), 0.0
        while contraction < _SLOW_CONTRACTION:
            step = solve(np.concatenate([-variation.residual(profile), np.zeros(len(borders))]))
            size = float(np.abs(step).max())
            if not size < 1e3:
                raise Breakdown("Newton's method diverges.")
            fresh = profile is variation.profile
            if fresh and _STALLED > size > last / 2:
                return profile
            if size > last and not fresh:
                break
            damping = _LONGEST_NEWTON_STEP / max(size, _LONGEST_NEWTON_STEP)
            profile = variation.change(damping * step, free).applied(profile, free)
            if (profile.amplitudes < _COLLAPSED * guess.scales).all():
                raise Breakdown("The orbit shrinks to a steady state.")
            contraction = 1.0 if damping < 1 else 0.0 if fresh else size / last
            if size * (1.0 if fresh else min(1.0, 3 * contraction)) < _CONVERGED:
                return profile
            last = size
    raise Breakdown("Newton's method does not converge.")


def resolved(
    orbit: Profile, tolerance: float, free: Free | None = None, normal: Change | None = None
) -> Profile:
    """`orbit` on a mesh on which its error is below `tolerance`, or as near to that as can be."""
    start = orbit
    for _ in range(_ADAPTATIONS):
        if orbit.errors.max() < tolerance:
            break
        # An estimate that is far off says little about where the pieces are needed.
        mesh = orbit.adapted_mesh(max(tolerance, 1e-5 * orbit.errors.max()))
        orbit = corrected(orbit.on(mesh), free, normal and normal.on(start, mesh))
        if mesh.pieces == orbit.most_pieces:
            break
    return orbit


def thinned(orbit: Profile, tolerance: float) -> Profile:
    """`orbit` on a mesh that is no finer than it needs to be."""
    for _ in range(_ADAPTATIONS):
        mesh = orbit.adapted_mesh(tolerance)
        if mesh.pieces > 0.8 * orbit.mesh.pieces:
            break
        orbit = orbit.on(mesh)
    return orbit


def polished(orbit: Profile, tolerance: float) -> tuple[Profile, Profile]:
    """The orbit on a mesh, and on that mesh halved, such that the periods agree to `tolerance`.

    That may be out of reach, and the pair shows what was reached.
    """
    for tightening in (30.0, 0.3, 0.003):
        orbit = resolved(orbit, tightening * tolerance)
        fine = corrected(orbit.on(orbit.mesh.halved()), lead=_LEAST_LEAD)
        agrees = abs(fine.duration / orbit.duration - 1) < tolerance
        if agrees or fine.mesh.pieces > orbit.most_pieces:
            break
    return orbit, fine
