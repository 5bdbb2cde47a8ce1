"""Choose which gains of the infected classes are new infections.

The rates are multiplied out, so brackets make no difference. Every gain of an infected class counts as new, net of the
terms that only reduce it, as in ``(1 - p)*beta*S*I`` or ``beta*(N - I)*I``. Progression and shedding do not count, and
nor does a part of a loss that is spared, as in ``-(1 - p)*mu*I``.
"""

from collections.abc import Collection

import sympy as sp

from ..model import Model, derivatives
from .flows import Flow, factors_of, flows
from .symbolic import Values, put

SMALL = sp.Rational(1, 1000)  # stands in for a zero, which would hide the sign of a product


def inferred(model: Model, classes: Collection[str], numbers: Values) -> dict[str, sp.Expr]:
    """The new infections in each class. ``numbers`` has the parameters and the disease-free equilibrium."""
    rare = _RareInfection(model, classes, numbers)
    groups = [group for name in classes for group in rare.groups(model.symbols[name])]
    groups = [group for group in groups if not rare.is_discount(group)] or groups
    new = [flow for group in groups for flow in group]
    result = dict.fromkeys(classes, sp.S.Zero)
    for state, term in dict.fromkeys((flow.state, flow.term) for flow in new):
        parts = [flow for flow in rare.flows if (flow.state, flow.term) == (state, term)]
        chosen = [flow.formula for flow in parts if flow in new]
        result[state.name] += term if len(chosen) == len(parts) else sp.Add(*chosen)
    return result


class _RareInfection:
    """The flows of the infected classes, and their derivatives by those classes where all are zero."""

    def __init__(self, model: Model, classes: Collection[str], numbers: Values) -> None:
        self.infected = [model.symbols[name] for name in classes]
        self.zeros = dict.fromkeys(self.infected, sp.S.Zero)
        self.healthy = {model.symbols[name] for name in model.states} - set(self.infected)
        self.places = numbers, {symbol: value or SMALL for symbol, value in numbers.items()}
        self.flows = [flow for flow in flows(model) if flow.state in self.infected]
        rows = derivatives([flow.formula for flow in self.flows], self.infected)
        self.slopes = {flow: [put(e, self.zeros) for e in row] for flow, row in zip(self.flows, rows, strict=True)}

    def groups(self, state: sp.Symbol) -> list[list[Flow]]:
        """The new infections in one class: each gain, with the flows that only reduce it, as in (1 - p)*beta*S*I."""
        left, found = [flow for flow in self.flows if flow.state == state], []
        for gain in sorted(left, key=lambda flow: len(self.factors(flow))):
            if gain in left and self.grows([gain]):
                group = [gain, *(flow for flow in left if flow is not gain and self.modifies(flow, gain))]
                left = [flow for flow in left if flow not in group]
                if self.grows(group) and (self.by_contact(gain) or not self.is_passed_on(group)):
                    found.append(group)
        return found

    def grows(self, group: list[Flow]) -> bool:
        slopes = [sp.Add(*column) for column in zip(*map(self.slopes.__getitem__, group), strict=True)]
        for place in self.places:
            if any(values := [put(slope, place) for slope in slopes]):
                return any(value.is_positive for value in values)
        return False

    def sources(self, flow: Flow) -> set[sp.Symbol]:
        """The infected classes that drive it while they are rare."""
        return {source for source, slope in zip(self.infected, self.slopes[flow], strict=True) if slope != 0}

    def factors(self, flow: Flow) -> set[sp.Symbol]:
        return self.sources(flow).union(*map(factors_of, self.slopes[flow]))

    def by_contact(self, flow: Flow) -> bool:
        return any(slope.has(*self.healthy) for slope in self.slopes[flow])

    def modifies(self, flow: Flow, gain: Flow) -> bool:
        if all(put(one.formula, self.zeros) != 0 for one in (flow, gain)):  # the two parts of S*(1 - exp(-b*I))
            return True
        if self.by_contact(gain):
            return self.factors(flow) >= self.factors(gain)
        # Where the susceptibles have been eliminated, beta*N*I is reduced by beta*I*I and beta*R*I.
        related = flow.coefficients & gain.coefficients or not (flow.coefficients or gain.coefficients)
        crowds = self.by_contact(flow) or not self.sources(flow)
        return bool(related and crowds and not flow.gains and flow.needs >= self.sources(gain))

    def is_passed_on(self, group: list[Flow]) -> bool:
        """Whether the gain is progression or shedding: linear in another class, or that class's own loss."""
        if not (others := self.sources(group[0]) - {group[0].state}):
            return False
        if len(group) == 1 and group[0].formula.as_independent(*group[0].states, as_Add=False)[1].is_Symbol:
            return True
        outflows = [flow for flow in self.flows if flow.state in others]
        return all(
            any(
                out.gains != flow.gains and out.coefficients <= flow.coefficients and flow.share_of(out) is not None
                for out in outflows
            )
            for flow in group
        )

    def is_discount(self, group: list[Flow]) -> bool:
        """Whether the gain only lessens a loss, as p*mu*I does in -(1 - p)*mu*I."""
        gain, *others = group
        losses = [flow for flow in self.flows if flow.state == gain.state and not flow.gains and flow.coefficients]
        return not (others or self.by_contact(gain)) and any(
            loss.coefficients < gain.coefficients and gain.share_of(loss) is not None for loss in losses
        )
