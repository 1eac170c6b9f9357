"""Why a combination of ingredients has no closed steady-state equations, if it has none."""

import math

from mattis.theory.language.network_rule import NetworkRule
from mattis.theory.language.writing import as_text
from mattis.theory.neurons.crosstalk import dense_terms
from mattis.theory.neurons.strengths import Strengths, in_large_network
from mattis.theory.neurons.updates import Pairing, Regime, input_of

_MOST_PAIRED_STATES = 6


def never_closed(rule: NetworkRule) -> str | None:
    """A reason that holds at all values of the parameters."""
    return _of_field(rule) or _of_drive(rule) or _of_couplings(rule) or _of_overlaps(rule)


def _of_field(rule: NetworkRule) -> str | None:
    if input_of(rule) is None:
        return (
            "The theory needs a field that is linear in h and in s, where only the factor of h may "
            f"depend on the activity, and {as_text(rule.field)} is not. Put a function of the "
            "whole field into the neuron."
        )
    if not rule.field.has(rule.symbol("s")):
        return None
    if rule.architecture != "recurrent" or rule.pace:
        return (
            "A neuron that hears its own last state remembers a noise that keeps changing, so its "
            "steady state has no closed equations. Use `evolve`."
        )
    if rule.updates != "parallel" and rule.states:
        return (
            "Under sequential updates a self-coupling breaks detailed balance, so the steady state "
            'has no closed equations. Choose updates = "parallel", or use `evolve`.'
        )
    return None


def _of_drive(rule: NetworkRule) -> str | None:
    drive, N = rule.drive, rule.symbol("N")
    if drive.polynomial and (drive.terms or drive.degree == 1):
        return (
            "The theory needs a drive that is either linear in the overlaps, with no constant, or "
            "a polynomial in m[mu] alone."
        )
    limits = [*dense_terms(rule), *(in_large_network(rule, x.coefficient) for x in drive.terms)]
    if None in limits:
        return (
            f"The noise of this drive outgrows its signal as {N} → ∞. Beside the highest power "
            f"m[mu]^k, the factor of m[mu]^j must fall at least like {N}^((j - k)/2)."
        )
    return None


def _of_couplings(rule: NetworkRule) -> str | None:
    strengths, is_recurrent = Strengths(rule), rule.architecture == "recurrent"
    has_synapse, has_delays = rule.synapse != rule.symbol("J"), strengths.has_delays
    is_hebbian = is_recurrent and strengths.is_constant and not (has_delays or has_synapse)
    if rule.unlearning != 0 and (rule.pace or not is_hebbian):
        return (
            "Unlearning has a theory only for Hebb's rule in a recurrent network, with no "
            "neighbours, delays, ages or synapse."
        )
    is_one_way = rule.pace and not rule.synapse_laws
    if has_synapse and is_recurrent and not (strengths.is_symmetric or is_one_way):
        return (
            "With an asymmetric drive this synapse leaves random couplings that are only partly "
            "symmetric, and these have no closed steady state."
        )
    if has_synapse and has_delays:
        return "Each delay has a synapse of its own, which the steady-state theory does not cover."
    shifts = [strengths.shortest(x.shift) for x in rule.drive.terms]
    is_repeated = len(set(shifts)) < len(shifts) or rule.architecture == "layered"
    if has_delays and is_repeated and not is_recurrent:
        return (
            "With these delays the noise depends on the correlation of the states at two times, "
            "which the steady state does not give. Use `evolve`."
        )
    return None


def _of_overlaps(rule: NetworkRule) -> str | None:
    has_neighbours = Strengths(rule).has_neighbours and not rule.pace
    if rule.is_normal and (has_neighbours or len(rule.cue) > 1):
        return "Mixtures and neighbours have a theory only for patterns with finitely many values."
    if "xi" in rule.parameters and (has_neighbours or len(rule.cue) > 1):
        return "With mixtures and neighbours the theory keeps the name xi. Rename that parameter."
    if has_neighbours and len(rule.cue) > (rule.cycle_length or math.inf):
        return "The theory follows the overlaps of one cycle, and the cue has more patterns."
    return None


def not_closed(rule: NetworkRule, regime: Regime, is_loaded: bool) -> str | None:
    """A reason that holds under a load, or at some temperatures."""
    if is_loaded and rule.pace and rule.cycle_length and rule.architecture == "recurrent":
        return (
            "In a finite cycle a neuron's earlier states return to it with each round, so under a "
            "load the moving sequence has no closed steady state. Leave out cycle_length, or use "
            "`evolve`."
        )
    if trouble := _of_parallel_updates(rule, regime):
        return (
            f"Parallel updates have no steady-state theory here: {trouble}. Choose "
            'updates = "sequential", or use `evolve`.'
        )
    return None


def _of_parallel_updates(rule: NetworkRule, regime: Regime) -> str | None:
    felt, strengths, activity = input_of(rule), Strengths(rule), rule.symbol("activity")
    is_analog = rule.transfer is not None and regime.pairing is Pairing.STILL
    if felt is None or not (regime.is_paired or is_analog):
        return None
    if strengths.has_delays or not strengths.is_symmetric or rule.drive.degree > 1:
        return "delays, asymmetric couplings or a dense memory leave them no energy"
    if rule.synapse != rule.symbol("J") and (is_analog or felt.self_coupling != 0):
        return "the random couplings of a synapse can freeze the neurons that flip"
    is_single = len(rule.cue) == 1 and not strengths.has_neighbours
    is_watched = regime.pairing is Pairing.WARM and is_single and not felt.gain.has(activity)
    if rule.field.has(activity) and not is_watched:
        return (
            "the activity can alternate, which the theory can tell only for a single pattern, "
            "neurons with states, T > 0 and a fixed factor of h"
        )
    if len(rule.states) > _MOST_PAIRED_STATES:
        return f"a neuron is then a pair of states, and may have at most {_MOST_PAIRED_STATES}"
    return None
