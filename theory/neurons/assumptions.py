"""What the steady-state equations of a network assume, beyond that it is infinite."""

from mattis.theory.neurons.delays import delay_system
from mattis.theory.neurons.equations import MeanField
from mattis.theory.neurons.overlaps import Many

_SENTENCES = {
    "replica-symmetry": "The frozen crosstalk has one Gaussian distribution (replica symmetry).",
    "frozen-asymmetry": (
        "These equations leave out the thermal fluctuation of the input that is asymmetric or "
        "delayed, and so are an approximation."
    ),
    "static-stability": "Stability is judged without the delays, which may start an oscillation.",
    "many-patterns": (
        "A Hebbian coupling sums so many patterns that it is Gaussian, even as the load goes to 0."
    ),
    "no-staggered-order": "The neurons that flip at every step do so independently of each other.",
    "in-step": "The sequence moves on at every step, so no neuron's own state returns to it.",
    "lumped-modes": (
        "The states and their folds are exact, but oscillations are judged with one variance for "
        "all modes of the noise."
    ),
    "finite-window": "The chain of patterns is cut where its overlaps have faded.",
}


def assumptions(theory: MeanField, loaded: bool = True) -> dict[str, str]:
    """By name, a sentence for each."""
    rule, crosstalk, overlaps = theory.rule, theory.crosstalk, theory.overlaps
    has_synapse, is_map = rule.synapse != rule.symbol("J"), not theory.is_recurrent
    applies = {
        "replica-symmetry": loaded and theory.is_recurrent,
        "frozen-asymmetry": loaded and theory.is_recurrent and not theory.is_equilibrium,
        "static-stability": theory.has_delays
        and not rule.pace
        and (loaded or not delay_system(theory)),
        "many-patterns": has_synapse,
        "no-staggered-order": loaded and theory.is_paired,
        "in-step": bool(rule.pace) and rule.architecture == "recurrent",
        # Only a negative feedback could oscillate.
        "lumped-modes": loaded
        and is_map
        and crosstalk.feeds_back
        and (has_synapse or not crosstalk.has_one_strength)
        and (theory.hears_activity or isinstance(overlaps, Many)),
        "finite-window": isinstance(overlaps, Many) and -1 in overlaps.classes,
    }
    return {name: _SENTENCES[name] for name, holds in applies.items() if holds}


def approximations(theory: MeanField, loaded: bool) -> tuple[str, ...]:
    """Those that a simulation can tell from the truth, and that each result therefore names."""
    noted = {
        "frozen-asymmetry",
        "static-stability",
        "lumped-modes",
        *["many-patterns"] * (not loaded),
    }
    return tuple(text for name, text in assumptions(theory, loaded).items() if name in noted)
