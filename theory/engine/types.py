"""Types that the engine shares."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from mattis.models.errors import ComputationError, InputError, NoStateError

_log = logging.getLogger(__name__)
P = ParamSpec("P")
T = TypeVar("T")

Array = NDArray[np.float64]

# Residuals and their Jacobian at a point.
Linearisation = Callable[[Array], tuple[Array, Array]]
# Room for both, and what fills it at a point.
Workspace = tuple[Array, Array, Callable[[Array], None]]


class Breakdown(ComputationError):
    """One evaluation or one Newton iteration failed. A smaller step may still succeed."""


class Unbounded(Breakdown):
    """A relaxation runs away. Unlike other failures, that shows what the dynamics does."""


def attempt(solve: Callable[P, T], *args: P.args, **keywords: P.kwargs) -> T | None:
    """For a point that need not exist, or may be singular or outside the domain: then None."""
    try:
        return solve(*args, **keywords)
    except Breakdown as failure:
        _log.debug("`%s` found no point. %s", getattr(solve, "__name__", solve), failure)
        return None


def checks_its_numbers(verb: Callable[P, T]) -> Callable[P, T]:
    """For a call that refuses what is not finite. NumPy's warnings from its trials mean nothing."""
    return np.errstate(all="ignore")(verb)


@contextmanager
def singular_as_breakdown() -> Iterator[None]:
    """So that a caller which can take a smaller step has only one error to know."""
    try:
        yield
    except np.linalg.LinAlgError as failure:
        raise Breakdown(f"The linear algebra fails here: {failure}.") from None


def reworded(failure: Exception, message: str) -> Exception:
    """An error of the same broad kind. A narrower one may need more than a message."""
    kinds = (NoStateError, Unbounded, Breakdown, ComputationError, InputError)
    return next(kind for kind in kinds if isinstance(failure, kind))(message)
