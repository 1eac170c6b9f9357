"""A trial of a network that a user has stated."""

import math

import numpy as np
import xarray as xr

from mattis.models.blueprint import Analog, Blueprint, FromNeurons, Letters
from mattis.models.domains import Integer, Real
from mattis.models.errors import InputError
from mattis.models.memory import require_memory
from mattis.simulate.neurons.architectures import observed
from mattis.simulate.neurons.packing import Packing
from mattis.simulate.neurons.patterns import AT_ONCE, input_count, pattern_count
from mattis.simulate.neurons.synapses import byte_unit
from mattis.simulate.neurons.time_step import usual_time_step
from mattis.simulate.simulator import Simulator, Trial

_USUAL_STEPS, _STEPS_PER_DELAY, _LEAST_DT = 50, 20, 1e-4
_RUNAWAY = 100  # the growth over the second half of a run that counts as such
_BYTES_PER_NEURON, _BYTES_PER_STATE, _BYTES_PER_PATTERN, _BYTES_PER_INPUT = 100, 32, 32, 12
_BYTES_PER_LINE, _BYTES_PER_TILE, _BYTES_PER_PAIR_OF_PATTERNS = 56, 48, 48
_COST_OF_A_TABLE = 2  # of an entry that is looked up, against one that is a bit


def _followed(plan: Blueprint, trial: Trial) -> Letters:
    return plan.followed(trial.options.get("recorded"))


def _sample(plan: Blueprint, trial: Trial) -> xr.Dataset:
    followed = _followed(plan, trial)
    overlaps, activity = observed(plan, trial, followed)
    used = {name: x for name, x in trial.options.items() if x is not None and name != "patterns"}
    if plan.architecture == "diluted":
        used["inputs"] = input_count(plan, trial)
    sizes = np.abs([*overlaps.T, activity]).max(axis=0)
    if sizes[-1] > _RUNAWAY * max(sizes[: len(sizes) // 2 + 1].max(), np.abs(plan.cue).max()):
        used["note"] = "The activity runs away: it still grows, far beyond that of the cue."
    result = xr.Dataset(
        {"m": ("time", overlaps[:, -followed[0]]), "activity": ("time", activity)},
        coords={"time": np.arange(trial.steps + 1)},
        attrs={"p": pattern_count(plan, trial), **used},
    )
    if len(followed) == 1:
        return result
    return result.assign(overlaps=(("time", "pattern"), overlaps)).assign_coords(pattern=followed)


def _check(plan: Blueprint, trial: Trial) -> None:
    options, size = trial.options, trial.size
    plan.intact_share(options["m_init"])
    plan.require_cued_pattern()
    if "dt" in options:
        Real(_LEAST_DT, 1).check("dt", options["dt"])
    if options.get("inputs") is not None:
        Integer(1, size - 1).check("inputs", options["inputs"])
    if options.get("patterns") is not None and len(plan.shares) != 2:
        raise InputError(
            f"Given patterns have two values, and this network's have {len(plan.shares)}. "
            "Leave them out, or give the distribution two values."
        )
    inputs = input_count(plan, trial)
    causes = {"size": size, "alpha": plan.alpha}
    # Before the patterns are counted: their number may be beyond any integer.
    require_memory(math.prod([_BYTES_PER_PATTERN * plan.alpha, *[inputs] * plan.degree]), **causes)
    if plan.architecture == "diluted":
        causes["inputs"] = inputs
    if plan.longest_delay:
        causes["delay"] = plan.longest_delay
    require_memory(needed_bytes(plan, trial), **causes)


def needed_bytes(plan: Blueprint, trial: Trial) -> float:
    size, p, followed = trial.size, pattern_count(plan, trial), len(_followed(plan, trial))
    lines = len({0, *(term.delay for term in plan.terms)})
    past = plan.longest_delay * math.ceil(1 / trial.options.get("dt", 1))
    layers = past + 2 if plan.synapse and plan.architecture == "layered" else 1
    each = _BYTES_PER_NEURON + layers * Packing(plan.shares, p).row_bytes
    each += _BYTES_PER_LINE * (lines - 1) + 16 * past + 24 * followed
    rest = p * (_BYTES_PER_PATTERN + 8 * (past + 2 * lines + len(plan.terms)))
    rest += 32 * followed * trial.steps
    if not isinstance(plan.neuron, Analog):
        each += _BYTES_PER_STATE * len(plan.neuron.states)
    if plan.architecture == "diluted":
        each += (_BYTES_PER_INPUT + 8 * (lines - 1 + bool(plan.synapse))) * input_count(plan, trial)
    elif plan.synapse:
        each += lines * size * (1 if byte_unit(plan.synapse) else 4)
        rest += min(size, AT_ONCE) * (_BYTES_PER_TILE * min(size, AT_ONCE) + 20 * p)
    if plan.unlearning:
        each += 4 * p * layers
        rest += _BYTES_PER_PAIR_OF_PATTERNS * p**2 * layers
    return size * each + rest


def _numpy_seconds(plan: Blueprint, trial: Trial) -> float:
    if isinstance(plan.neuron, Analog):  # whose outputs show the rounding of each backend
        return math.inf
    sums = _COST_OF_A_TABLE * pattern_count(plan, trial) * plan.degree
    return trial.numpy_seconds(sums, by_neuron=plan.architecture == "diluted")


def simulator(net: FromNeurons) -> Simulator:
    """The simulator of this record, with the options that its architecture and neuron have."""
    plan = net.blueprint()
    options: dict[str, float | None] = {"m_init": None}
    if plan.architecture == "diluted":
        options["inputs"] = None
    if plan.in_turn and isinstance(plan.neuron, Analog):
        options["dt"] = usual_time_step(plan, plan.neuron)
    if plan.reach and not plan.cycle_length:
        options["recorded"] = None
    if plan.architecture != "layered":
        options["patterns"] = None
    return Simulator(
        sample=lambda _, trial: _sample(plan, trial),
        check=lambda _, trial: _check(plan, trial),
        steps=lambda _: max(_USUAL_STEPS, _STEPS_PER_DELAY * plan.longest_delay),
        averaged=("m", "activity", "overlaps"),
        options=options,
        numpy_seconds=lambda _, trial: _numpy_seconds(plan, trial),
    )
