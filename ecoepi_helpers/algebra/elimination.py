"""Solve the equilibrium equations on one face by elimination, as one would by hand."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp

from ..model import Model, totals
from ..model.totals import written_out
from .simplification import factored, gathered, size, tidy, vanishes
from .symbolic import UNDEFINED, Signs, Values, exact, fresh, put, rational, rounded, without

MAX_PIECES = 16


class NoClosedForm(Exception):
    """Elimination cannot go on. The message says why."""


class Solution(NamedTuple):
    """``steps`` give states in order, each from parameters and earlier states. Those without a step are free, or
    are a root of ``equation``. ``needs`` must be positive, and ``piece`` must hold, in the ``rates`` of that piece."""

    steps: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    needs: tuple[sp.Expr, ...] = ()
    equation: tuple[sp.Symbol, sp.Expr] | None = None
    piece: Any = sp.true
    rates: tuple[sp.Expr, ...] = ()

    def extended(self, state: sp.Symbol, formula: sp.Expr, needs: tuple[sp.Expr, ...]) -> "Solution":
        return self._replace(steps=(*self.steps, (state, formula)), needs=self.needs + needs)

    def explicit(self) -> Values:
        """The steps with earlier ones written out."""
        values: Values = {}
        for symbol, formula in self.steps:
            values[symbol] = put(formula, values)
        return values


def solve_face(model: Model, present: Sequence[str], held: Sequence[sp.Expr] = ()) -> list[Solution]:
    """Every solution, for general parameter values, at which the states in ``present`` are the non-zero ones.

    ``held`` must be zero too, as ``held_totals`` gives them.
    """
    unknowns = [model.symbols[name] for name in present]
    absent = [model.symbols[name] for name in model.states if name not in present]
    signs, found = Signs(model, unknowns if model.nonnegative else ()), []
    for piece, rates in _pieces(sp.Tuple(*map(rational, model.without_delays().equations.values()))):
        piece = put(piece, dict.fromkeys(absent, sp.S.Zero))
        on_face = [without(rate, absent) for rate in (*rates, *held)]
        if piece is sp.false or piece is sp.nan or any(rate.has(*UNDEFINED) for rate in on_face):
            continue
        # With x = u**q, a root of x is a power of u. While solving, u keeps the symbol of x.
        powers = sp.Tuple(*on_face).atoms(sp.Pow)
        orders = {s: sp.ilcm(1, 1, *(p.exp.q for p in powers if p.base == s and p.exp.is_Rational)) for s in unknowns}
        roots = {p: p.base ** (p.exp * orders[p.base]) for p in powers if p.base in orders and p.exp.is_Rational}
        equations = [rate.xreplace(roots | {s: s**q for s, q in orders.items()}) for rate in on_face]
        back = {s: s ** sp.Rational(1, q) for s, q in orders.items()}
        for solution in _Eliminator(model, signs).solve(equations, unknowns, Solution()):
            steps = tuple((s, tidy(formula.xreplace(back)) ** orders.get(s, 1)) for s, formula in solution.steps)
            equation = solution.equation and (solution.equation[0], solution.equation[1].xreplace(back))
            whole = Solution(
                steps, tuple(need.xreplace(back) for need in solution.needs), equation, piece, tuple(rates)
            )
            if whole not in found and not any(
                v is sp.nan or vanishes(v) for s, v in whole.explicit().items() if s in orders
            ):
                found.append(whole)
    return found


def held_totals(model: Model, state: Mapping[str, float]) -> list[sp.Expr]:
    """Each total that is conserved whatever the parameters, less its value at ``state``."""
    sums = [written_out(total, model.symbols) for total in totals(model, model.parameters).conserved]
    values = {model.symbols[name]: exact(value) for name, value in state.items()}
    return [total - rounded(float(total.xreplace(values))) for total in sums]


def _pieces(rates: sp.Tuple) -> list[tuple[Any, sp.Tuple]]:
    """The smooth systems that a piecewise one is made of, each with the condition under which it applies."""
    pending, smooth = [(sp.true, rates)], []
    while pending:
        when, rates = pending.pop(0)
        switches = sorted(
            rates.atoms(sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.Heaviside, sp.sign), key=sp.default_sort_key
        )
        if not switches:
            smooth.append((when, rates))
            continue
        if len(pending) + len(smooth) > MAX_PIECES or not isinstance(
            split := switches[0].rewrite(sp.Piecewise), sp.Piecewise
        ):
            raise NoClosedForm(f"the equations do not split into {MAX_PIECES} smooth pieces or fewer")
        for value, condition in split.args:
            if (both := when & condition) is not sp.false:
                pending.append((both, rates.xreplace({switches[0]: value})))
            when &= ~condition
    return smooth


class _Eliminator:
    def __init__(self, model: Model, signs: Signs) -> None:
        self.symbols, self.signs, self.nonnegative = model.symbols, signs, model.nonnegative

    def solve(self, equations: list[sp.Expr], unknowns: list[sp.Symbol], known: Solution) -> Iterator[Solution]:
        """Each way to extend ``known``. A state once found stays a symbol, which keeps later formulas short."""
        choices, values = [], known.explicit()
        for equation in equations:
            numerator = factored(equation).as_numer_denom()[0]
            if numerator == 0 or vanishes(numerator.xreplace(values)):
                continue
            bases = [f.base if f.is_Pow and f.exp.is_positive else f for f in sp.Mul.make_args(numerator)]
            choices.append([b for b in bases if b.has(*unknowns) and not b.is_Symbol and not self.signs.of(b)])
        if not choices:
            yield known
        for chosen in itertools.product(*choices) if choices else ():
            yield from self._step(list(dict.fromkeys(chosen)), unknowns, known)

    def _step(self, equations: list[sp.Expr], unknowns: list[sp.Symbol], known: Solution) -> Iterator[Solution]:
        options = []
        for (index, equation), (order, x) in itertools.product(enumerate(equations), enumerate(unknowns)):
            if not equation.has(x):
                continue
            others = [other for other in unknowns if other != x]
            powers = sp.Poly(equation, x).all_coeffs() if equation.is_polynomial(x) else []
            alone, easy = not equation.has(*others), 1 < len(powers) <= 3 or (powers and not any(powers[1:-1]))
            if alone or len(powers) == 2:
                risky = not alone and powers[0].has(*others) and not self.signs.of(factored(powers[0]))
                rank = (0 if easy else 4) if alone else 3 if risky else 2 if powers[0].has(*others) else 1
                options.append(((rank, len(powers), size(equation), index, order), x, powers, others))
        if not options:
            raise NoClosedForm("no equation is linear in a state or holds one state alone")
        (rank, _, _, index, _), x, powers, others = min(options, key=lambda option: option[0])
        rest = equations[:index] + equations[index + 1 :]
        if rank in (1, 2, 3):
            formula = -powers[1] / powers[0]
            if not (self.nonnegative and self.signs.core(formula) == -1):
                for solution in self.solve([e.xreplace({x: formula}) for e in rest], others, known):
                    if not vanishes(powers[0].xreplace(solution.explicit())):
                        yield solution.extended(x, formula, (formula,) * self.nonnegative)
            if rank == 3:  # the coefficient and the remainder may vanish together
                yield from self.solve([*rest, *powers], unknowns, known)
            return
        if rank == 0 and len(powers) == 3 and powers[1] != 0:
            known, powers = self._named(known, powers)
        roots = (
            self._roots(powers, dict(known.steps))
            if rank == 0
            else self._invert(equations[index], x)
            if not powers
            else None
        )
        if roots is None:
            if known.equation:
                raise NoClosedForm("more than one state is a root of an equation with no formula")
            left = sp.Add(*(tidy(a) * x**k for k, a in enumerate(powers[::-1]))) if powers else equations[index]
            yield from self.solve(rest, others, known._replace(equation=(x, left)))
        for root, needs in roots or ():
            if not (self.nonnegative and self.signs.core(root) == -1):
                yield from self.solve(rest, others, known.extended(x, root, needs))

    def _named(self, known: Solution, powers: list[sp.Expr]) -> tuple[Solution, list[sp.Expr]]:
        """A quadratic's coefficients, the first positive if its sign is known. Long ones get names, as steps."""
        sign = -1 if self.signs.core(powers[0]) == -1 else 1
        powers = [tidy(sign * a) for a in powers]
        if sum(map(size, powers)) <= 16:
            return known, powers
        letter = fresh("ABCQ", [*self.symbols, *dict(known.steps)])
        names = [sp.Symbol(f"{letter}{k}", real=True) for k in (2, 1, 0)]
        return known._replace(steps=(*known.steps, *zip(names, powers, strict=True))), names

    def _invert(self, equation: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, tuple[sp.Expr, ...]]] | None:
        if (root := _inverted(equation, x)) is None:
            return None
        inside = [f.args[0] for f in root.atoms(sp.log, sp.Pow) if not (f.is_Pow and f.exp.is_Integer)]
        return [(root, (*sorted(inside, key=sp.default_sort_key), *[root] * self.nonnegative))]

    def _roots(self, powers: list[sp.Expr], steps: Values) -> list[tuple[sp.Expr, tuple[sp.Expr, ...]]]:
        """The roots of a linear, quadratic or two-term polynomial, each with what must be positive for it to count."""
        a, b, c, degree = powers[0], powers[1], powers[-1], len(powers) - 1
        if degree == 1:
            return [(-b / a, (-b / a,) * self.nonnegative)]
        if b == 0:
            power = tidy(-c / a)
            if degree % 2 and not self.nonnegative:
                return [(sp.sign(power) * sp.Abs(power) ** sp.Rational(1, degree), ())]
            root = sp.Pow(power, sp.Rational(1, degree))
            return [(root, (power,)), *([] if self.nonnegative else [(-root, (power,))])]
        sign_a, sign_b, sign_c = (self.signs.core(steps.get(part, part)) for part in powers)
        discriminant = min(b**2 - 4 * a * c, gathered(sp.expand(b**2 - 4 * a * c)), key=size)
        lower, upper = ((-b + sign * sp.sqrt(discriminant)) / (2 * a) for sign in (-1, 1))
        if not self.nonnegative:
            return [(lower, (discriminant,)), (upper, (discriminant,))]
        if sign_a != 1:
            return [(lower, (discriminant, lower)), (upper, (discriminant, upper))]
        if sign_c == -1 or sign_b == 1:  # by Descartes' rule one root at most is positive
            return [(upper, (-c,))]
        return [(lower, (-b, c, discriminant)), (upper, (discriminant, upper))]


def _inverted(equation: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The root of an equation that is linear in one exponential, logarithm or power of a linear function of ``x``."""
    target = sp.S.Zero
    while equation != x:
        holders = [part for part in equation.args if part.has(x)]
        if equation.is_Add and len(holders) > 1:
            inner = max(sp.ordered(f for f in equation.atoms(sp.Function, sp.Pow, sp.Symbol) if f.has(x)), key=size)
            equation = sp.collect(equation, inner)
            holders = [part for part in equation.args if part.has(x)]
        if len(holders) != 1:
            return None
        if equation.is_Add:
            target -= equation.as_independent(x, as_Add=True)[0]
        elif equation.is_Mul:
            target /= equation.as_independent(x, as_Add=False)[0]
        elif isinstance(equation, sp.exp | sp.log):
            target = sp.exp(target) if isinstance(equation, sp.log) else sp.log(target)
        elif equation.is_Pow and holders[0] == equation.base and not equation.exp.is_Integer:
            target **= 1 / equation.exp
        else:
            return None
        equation = holders[0]
    return target
