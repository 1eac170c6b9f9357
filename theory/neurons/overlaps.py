"""The overlaps with the recalled patterns, and the averages over the entries of those patterns."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence

import sympy as sp

from mattis.theory.language.forms import component
from mattis.theory.language.network_rule import NetworkRule
from mattis.theory.neurons.strengths import Strengths, tidy
from mattis.theory.symbolic.averages import BINDERS, Gauss
from mattis.theory.symbolic.calculus import parts_of
from mattis.theory.symbolic.patterns import Component, Dot, Entry, Patterns, Total, xi
from mattis.theory.symbolic.shared import kept_whole
from mattis.theory.symbolic.special import SelfEvaluating

OfSignal = Callable[[sp.Expr], sp.Expr]

PROBE, _SIGNAL = sp.Symbol("a probe"), sp.Symbol("the signal")  # no name of a user has a space

_MOST_WRITTEN_OUT = 3**5  # combinations of the entries of a mixture
# An endless chain is cut this many neighbours away, where the next overlap must be below the tail.
# What is left out then adds the square of that to the variance of the field.
_WINDOW, _TAIL = 20, sp.Rational(1, 10**6)


class Few:
    """One pattern, a mixture or none. Patterns of one weight in the `cue` share one unknown.

    signal: the drive of a pattern, given its overlap.
    is_odd: so is the neuron's mean state. A signal then stands for its negative too.
    """

    is_few = True

    def __init__(
        self, rule: NetworkRule, cue: Sequence[sp.Expr], signal: OfSignal, is_odd: bool
    ) -> None:
        self.rule, self.signal, self.is_odd, m = rule, signal, is_odd, rule.names["m"]
        # The rival of a single cued pattern has one number m, as that pattern has.
        is_rival = len(rule.cue) == 1 == len(set(cue))
        self.count, self.is_vector = len(cue), len(cue) > 1 and not is_rival
        names = [component(m, k) if self.is_vector else m for k in range(len(cue))]
        self.each = [names[cue.index(weight)] for weight in cue]
        self.unknowns = tuple(dict.fromkeys(self.each))
        self.first = self.each[0] if cue else sp.S.Zero
        self.definitions = {x: y for x, y in zip(names, self.each, strict=True) if x != y}
        self.squares = sp.Add(*(x**2 for x in self.each))
        self.work = sp.Add(*(x * signal(x) for x in self.each))

    def _posts(self, entries: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
        """What multiplies the signal of each unknown."""
        posts = [self.rule.post.xreplace({self.rule.pattern: x}) for x in entries]
        pairs = list(zip(posts, self.each, strict=True))
        return tuple(sp.Add(*(post for post, y in pairs if y == x)) for x in self.unknowns)

    def mean(
        self, f: OfSignal, *factors: sp.Expr, of: Sequence[int] = (0, 0), odd: bool = False
    ) -> sp.Expr:
        """⟨f⟩, times functions `of` the entries of some patterns. If the neuron is odd, f must be
        `odd` or even."""
        rule, weights = self.rule, defaultdict(list)
        if rule.is_normal:
            signal = rule.post * self.signal(self.first)
            return Gauss(sp.Mul(*factors) * f(signal), rule.pattern) if self.count else f(signal)
        for row in itertools.product(zip(rule.values, rule.shares, strict=True), repeat=self.count):
            entries, posts = [x for x, _ in row], self._posts([x for x, _ in row])
            flips = (
                self.is_odd
                and next((x for x in posts if x != 0), sp.S.One).could_extract_minus_sign()
            )
            terms = (
                x.xreplace({rule.pattern: entries[k]}) for x, k in zip(factors, of, strict=False)
            )
            weight = sp.Mul(*(share for _, share in row), *terms, -1 if flips and odd else 1)
            weights[tuple(-x for x in posts) if flips else posts].append(weight)
        signals = list(map(self.signal, self.unknowns))
        return sp.Add(
            *(
                tidy(sp.Add(*x)) * f(sp.Add(*map(sp.Mul, posts, signals)))
                for posts, x in weights.items()
            )
        )

    def equations(self, state: OfSignal) -> dict[sp.Symbol, sp.Expr]:
        places = {x: [self.each.index(x)] for x in self.unknowns}
        return {x: self.mean(state, self.rule.pre, of=k, odd=True) for x, k in places.items()}

    def conditions(self, state: OfSignal) -> dict[str, sp.Expr]:
        return {}

    def asymmetries(self, response: OfSignal) -> list[sp.Expr]:
        """For each unknown that patterns share, the rate at which a difference of theirs decays."""
        rule, rates = self.rule, []
        for x in self.unknowns:
            k, *others = (k for k, y in enumerate(self.each) if y == x)
            for j in others[:1]:
                own, other = (self.mean(response, rule.pre, rule.post, of=(k, n)) for n in (k, j))
                rates.append(1 - self.signal(x).diff(x) * (own - other))
        return rates


class Many:
    """One vector, for a cycle of patterns, a stretch of an endless chain, or a large mixture.

    classes: as in `VectorField`. A chain is a cycle in which some patterns have no overlap.
    is_folded: neighbours on either side of the cue share an unknown.
    """

    is_few, is_vector = False, True

    def __init__(self, rule: NetworkRule, cue: Sequence[sp.Expr], signal: OfSignal) -> None:
        self.rule, self.signal, self.m, strengths = rule, signal, rule.names["m"], Strengths(rule)
        self.unknowns, self.first = (self.m,), Component(self.m, 0)
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.squares, self.work = Total(self.m**2), Total(self.m * signal(self.m))
        has_neighbours = strengths.has_neighbours and not rule.pace
        self.count, self._cut = len(cue), range(0)
        if has_neighbours and rule.cycle_length:
            self.count = rule.cycle_length
        elif has_neighbours:
            ahead, behind = max(0, *strengths.weights), -min(0, *strengths.weights)
            after, before = (_WINDOW + 4 * x if x else 0 for x in (ahead, behind))
            self._cut = range(len(cue) + after, len(cue) + after + ahead + behind)
            self.count = self._cut.stop + before
        is_even = strengths.is_symmetric and not strengths.has_delays
        self.is_folded = has_neighbours and is_even and len(cue) == 1
        places = [min(k, self.count - k) if self.is_folded else k for k in range(self.count)]
        kept = sorted({places[k] for k in range(self.count) if k not in self._cut})
        self.classes = [-1 if k in self._cut else kept.index(x) for k, x in enumerate(places)]
        is_fair = set(rule.values) == {1, -1} and len(set(rule.shares)) == 1
        self.has_signs = is_fair and rule.average(rule.post) == 0

    def _entry(self, f: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """A function of the pattern with no mean, as a number and what stands for the entry."""
        if self.has_signs:
            return f.xreplace({self.rule.pattern: sp.S.One}), xi
        return sp.S.One, Entry(xi, *self.rule.each(f))

    def _field(self, m: sp.Expr) -> sp.Expr:
        size, post = self._entry(self.rule.post)
        return Dot(size * self.signal(m), post)

    def mean(self, f: OfSignal, *factors: sp.Expr, odd: bool = False) -> sp.Expr:
        """As that of `Few`. With a factor it is a vector."""
        kernel = f(_SIGNAL)
        # Derivatives must pass out of the average, as they do of a `Thermal` by themselves.
        if any(isinstance(x, (SelfEvaluating, *BINDERS)) for x in parts_of(kernel)):
            kernel = kept_whole(kernel)
        entries = (sp.Mul(*self._entry(x)) for x in factors)
        shares = () if self.has_signs else (Entry(xi, *self.rule.shares),)
        return Patterns(sp.Mul(kernel.xreplace({_SIGNAL: self._field(self.m)}), *entries), *shares)

    def equations(self, state: OfSignal) -> dict[sp.Symbol, sp.Expr]:
        return {self.m: self.mean(state, self.rule.pre)}

    def conditions(self, state: OfSignal) -> dict[str, sp.Expr]:
        left_out = sp.Add(*(Component(self.mean(state, self.rule.pre), k) ** 2 for k in self._cut))
        name = f"the overlaps to fade within {_WINDOW} patterns, or else a cycle_length"
        # With no overlap at all, nothing is left out.
        return {name: _TAIL**2 * (self.squares + _TAIL**2) - left_out} if self._cut else {}

    def answer(self, response: OfSignal) -> sp.Expr:
        """The change of the overlaps that neurons with this response make of a change `PROBE`."""
        mean = self.mean(response, self.rule.pre)
        return mean.over(mean.integrand * self._field(PROBE))


def overlaps_of(
    rule: NetworkRule, cue: Sequence[sp.Expr], signal: OfSignal, is_odd: bool
) -> Few | Many:
    has_neighbours = Strengths(rule).has_neighbours and not rule.pace
    if cue and (
        has_neighbours or len(rule.values) ** len(cue) > max(_MOST_WRITTEN_OUT, len(rule.values))
    ):
        return Many(rule, cue, signal)
    return Few(rule, cue, signal, is_odd)
