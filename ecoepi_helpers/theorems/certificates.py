"""What a proof consists of. A search proposes these, and only ``verify`` says whether they prove anything.

Every number in them is exact: a fraction or an algebraic number.
"""

from dataclasses import dataclass

import sympy as sp

from .system import Level, Point, Support


@dataclass(frozen=True)
class Absorbing:
    """W' + rate*W <= supply for the sum W of the states with these positive ``weights``.

    ``bounds`` narrow the set in which orbits end: each form falls wherever it exceeds its value.
    """

    weights: Point
    rate: sp.Expr
    supply: sp.Expr
    bounds: tuple[Level, ...] = ()

    @property
    def function(self) -> sp.Expr:
        return sp.Add(*(weight * state for state, weight in self.weights.items()))

    @property
    def level(self) -> Level:
        return Level(self.function, self.supply / self.rate)


@dataclass(frozen=True)
class Term:
    """One term of a Lyapunov function, least where the linear ``form`` is at ``centre``.

    The kinds are ``volterra``, ``linear``, ``quadratic`` and ``integral``, which is Hsu's for the ``response``.
    """

    kind: str
    form: sp.Expr
    centre: sp.Expr
    weight: sp.Expr = sp.S.One
    response: sp.Expr = sp.S.One

    @property
    def slope(self) -> sp.Expr:
        """The derivative with respect to the form, without the weight."""
        if self.kind == "integral":
            return 1 - self.response.xreplace({self.form: self.centre}) / self.response
        slopes = {"volterra": 1 - self.centre / self.form, "linear": sp.S.One, "quadratic": self.form - self.centre}
        return slopes[self.kind]


@dataclass(frozen=True)
class Lyapunov:
    """A function that does not increase, and LaSalle's step, which fixes each of ``pins`` in turn.

    The function is the sum of the ``terms``, or else the reader's own, ``given``. It decreases along the orbit itself
    once that is near the absorbing set, or, if ``in_the_limit``, along the orbits that make up its limit set.
    """

    terms: tuple[Term, ...]
    pins: tuple[Level, ...]
    in_the_limit: bool
    given: sp.Expr | None = None


@dataclass(frozen=True)
class Dulac:
    """The limit set obeys equations in the one or two states ``plane``, which have no closed orbit.

    The multiplier is the product of the positive factors to their powers. With ``pins`` there is one equilibrium.
    """

    plane: tuple[sp.Symbol, ...]
    multiplier: tuple[tuple[sp.Expr, sp.Expr], ...]
    pins: tuple[Level, ...] = ()


@dataclass(frozen=True)
class Invariance:
    """What is constant on a limit set has no rate there, and that fixes each of ``pins`` in turn."""

    pins: tuple[Level, ...]


Step = Lyapunov | Dulac | Invariance


@dataclass(frozen=True)
class Face:
    """Why, where just these states are ``present``, the time averages along orbits are those of equilibria.

    The ``argument`` is ``steps``, after which nothing is left to move; ``plane``, in which there is no equilibrium for
    a closed orbit to surround; or ``averages``, for Lotka-Volterra equations.
    """

    present: Support
    argument: str
    steps: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Repeller:
    """An average Lyapunov function: the product of weighted sums of states, each to a positive power.

    A face that may hold a cycle has one of the ``potentials``: a function U such that the product's rate per head
    plus U' has one sign on the whole face. U' has the average zero, so the rate has that sign on average.
    """

    factors: tuple[tuple[sp.Expr, sp.Expr], ...]
    potentials: tuple[tuple[Support, sp.Expr], ...] = ()


@dataclass(frozen=True)
class Permanence:
    """The ``populations`` persist: by the ``repellers`` in turn, or without any, by an acyclic invasion graph."""

    absorbing: Absorbing
    populations: Support
    faces: tuple[Face, ...]
    repellers: tuple[Repeller, ...] | None


@dataclass(frozen=True)
class Convergence:
    """The ``steps`` narrow the limit set of any positive orbit down to the ``equilibrium``.

    If they hold ``everywhere``, they use no bound, but only that the orbit is bounded.
    """

    absorbing: Absorbing
    permanence: Permanence | None
    steps: tuple[Step, ...]
    equilibrium: Point
    everywhere: bool = False


Certificate = Absorbing | Permanence | Convergence
