"""The phase diagram of any model, from two ranges."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from mattis.models.domains import Integer, Real
from mattis.models.errors import InputError
from mattis.models.layered import Layered
from mattis.models.network import Network
from mattis.models.ranges import read_range
from mattis.study.phases.traced_diagrams import traced_diagram
from mattis.theory.catalogue import theory_of
from mattis.theory.engine.forking import on_workers
from mattis.theory.engine.types import checks_its_numbers

_CELLS, _STEPS = 32, 3000


@checks_its_numbers
def phase_diagram(
    net: Network,
    along: Mapping[str, Any],
    *,
    cells: int = _CELLS,
    steps: int = _STEPS,
    only: str | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """Map the phases of a model in the plane of two parameters.

    It traces each line on which a stable state appears, turns unstable or stops being the ground
    state, and names the regions between them by their stable states. For the layered network, it
    maps instead the phase that the cue reaches.

    Args:
        net: A built-in network or a model of your own.
        along: `(start, stop)` for each of two parameters. The first is the horizontal axis.
        cells: Only for the layered network, whose boundaries are solved for on a grid of `cells`
            by `cells`. An island under four cells wide may be missed.
        steps: Only for the layered network: the most layers for which a trajectory is followed.
        only: Only for the layered network: the name of one phase. Boundaries among the others
            are then left out.
        workers: How many processes share the work, on Linux and except for the layered network.
            The default is one for each core, but only one in a notebook or beside other threads.
            The result does not depend on it.

    Returns:
        A Dataset in which each `point` lies on the boundary numbered `line`, between the regions
        `left` and `right`. It has its `kind`, whether the transition is `continuous`, and its
        `error` as a fraction of the range. The places at which the phase was looked at are in
        `sample_*`. Except for the layered network, the special points are in `special_*` and the
        regions in `region_*`. If something could not be resolved, the attribute `status` is
        "incomplete", and `note` says what and where.

    Raises:
        InputError: `along` is no plane of this model.

    Example:
        >>> magnet = theory.read_model("example:curie-weiss")
        >>> diagram = study.phase_diagram(magnet, {"J": (0.5, 2), "T": (0.2, 1.5)})
        >>> sorted(diagram["region_name"].values.tolist())
        ['ordered', 'paramagnetic']
    """
    theory_of(net)  # refuses what is no model
    workers = None if workers is None else Integer(1).check("workers", workers)
    if not isinstance(along, Mapping) or len(along) != 2:
        raise InputError(
            f"along={along!r} must name two parameters, as in {{'alpha': (0, 0.2), 'T': (0, 2)}}."
        )
    x, y = (read_range(net, name, spec) for name, spec in along.items())
    for span in (x, y):
        if span.values is not None:
            raise InputError(
                f"{span.name}={along[span.name]!r} is no axis. Give only its start and its stop."
            )
    if isinstance(net, Layered):
        from mattis.study.phases.layered_diagrams import layered_diagram  # which imports SymPy

        return layered_diagram(net, [x, y], cells, steps, only)
    if (cells, steps, only) != (_CELLS, _STEPS, None):
        raise InputError(f"cells, steps and only belong to layered. Leave them out for {net.name}.")
    if not any(isinstance(net.domain(span.name), Real) for span in (x, y)):
        raise InputError(
            f"Neither {x.name} nor {y.name} varies continuously. Choose one that does."
        )
    with on_workers(workers):
        return traced_diagram(net, x, y)
