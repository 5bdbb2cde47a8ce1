"""A delay model's characteristic equation at each equilibrium, and its critical delays."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .. import algebra
from ..algebra.delay_equation import DelayCharacteristic
from ..algebra.delays import DESTABILISING
from ..display.page import Page, digits_of, paragraph
from ..model import Model, ModelError
from .forms import in_symbols
from .steps import Caveat, sentence

MOST = 6  # equilibria: the stable ones, and then those with the most states present
SECONDS = 1  # of processor time for each equation in symbols. Past it the equation is given in numbers


class Linearised(NamedTuple):
    """An equilibrium and its characteristic ``equation``. ``alone`` if no other has the same states present."""

    equilibrium: algebra.Equilibrium
    equation: DelayCharacteristic
    alone: bool

    @property
    def place(self) -> str:
        """The equilibrium in words, for ``prose``."""
        state, present = self.equilibrium.state, self.equilibrium.present
        if not present:
            return "the equilibrium with all states zero"
        where = "" if self.alone else f" where {in_symbols(present[:1])} = {digits_of(state[present[0]], 4)}"
        return f"the equilibrium with {in_symbols(present)}{where}"


def linearised(model: Model, found: algebra.Equilibria) -> list[Linearised]:
    smooth = [point for point in found if point.eigenvalues.size]
    chosen = sorted(smooth, key=lambda point: (not point.stable, -len(point.present)))[:MOST]
    return [_at(model, point, len(found.on(*point.present)) == 1) for point in smooth if point in chosen]


def _at(model: Model, point: algebra.Equilibrium, alone: bool) -> Linearised:
    try:
        equation = algebra.characteristic_polynomial(model, point.present if alone else point, seconds=SECONDS)
    except ModelError:
        equation = algebra.characteristic_polynomial(model, point)
    return Linearised(point, equation, alone)


def parts(found: Sequence[Linearised], among: int) -> Iterator[Any]:
    """``among`` is the number of all equilibria."""
    yield paragraph("Characteristic equations", "h4")
    yield paragraph(
        "With delays, an equilibrium is stable if all roots of its equation have negative real parts. At a critical "
        "delay a pair of roots crosses the imaginary axis, which changes the stability only if no other root lies "
        "to the right. The states in each equation stand for their values at that equilibrium."
    )
    for one in found:
        yield sentence(f"At {one.place}, which is {'not ' * (not one.equilibrium.stable)}stable at these values:")
        yield one.equation
    if len(found) < among:
        yield Caveat(f"The characteristic equation is given for {len(found)} of the {among} equilibria.")


def telling(found: Sequence[Linearised], survivors: Sequence[str]) -> list[Linearised]:
    """Those with a critical delay that are stable, or have the states that the model's start keeps."""
    return [
        one
        for one in found
        if one.equation.crossings and (one.equilibrium.stable or set(one.equilibrium.present) == set(survivors))
    ]


def in_brief(one: Linearised, model: Model) -> Page:
    assert one.equation.crossings and one.equation.delay is not None
    first, delay = one.equation.crossings[0], one.equation.delay
    side = "right" if first.direction == DESTABILISING else "left"
    name = f"${model.latex(delay)}$ = " * bool(delay.free_symbols)
    return sentence(
        f"At {one.place}, the first critical delay is {name}{digits_of(first.delay, 5)}. "
        f"There a pair of roots with frequency {digits_of(first.frequency, 4)} crosses to the {side}."
    )


def records(found: Sequence[Linearised]) -> list[dict[str, Any]]:
    """The critical delays for programs."""
    return [
        {"equilibrium": one.equilibrium.state, **crossing._asdict()}
        for one in found
        for crossing in one.equation.crossings or ()
    ]
