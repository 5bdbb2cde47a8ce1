"""Lyapunov exponents in words."""

from collections.abc import Iterator
from typing import Any

from ..display.bifurcation_plots import plot_lyapunov
from ..display.figure import picture
from ..display.page import Page, digits_of, paragraph
from ..model import totals

MAX_SHOWN = 6


def parts(spectrum: Any, kind: str) -> Iterator[Page]:
    """``kind`` is that of the attractor. Only where the orbit never repeats is there a convergence to be shown."""
    yield paragraph("Lyapunov exponents", "h4")
    told = f"They measure how fast nearby orbits part or meet, and their signs are {spectrum.signs.replace('-', '−')}."
    model = spectrum.model
    if kind == "equilibrium" and model.autonomous and not model.events and not spectrum.errors.any():
        values = ", ".join(digits_of(value, 4) for value in spectrum.exponents)
        roots = "rightmost characteristic roots" if model.acting_lags() else "eigenvalues"
        zeros = " Each conserved or running total gives a zero." * bool(totals(model) and 0 in spectrum.exponents)
        yield paragraph(f"{told} At an equilibrium they are the real parts of the {roots}: {values}.{zeros}")
        return
    if kind in ("equilibrium", "cycle"):
        signs = spectrum.signs.strip("()").split(", ")
        values = ", ".join(digits_of(v * (sign != "0"), 2) for v, sign in zip(spectrum.exponents, signs, strict=True))
        told += f" {'Estimates of the largest' if model.acting_lags() else 'Their estimates'}: {values}."
        yield paragraph(told + " A shift along the cycle gives a zero." * (kind == "cycle" and model.autonomous))
        return
    yield paragraph(
        f"{told} A positive one means chaos, unless the orbit sits on an unstable state or grows without bound. "
        "The figure gives the values."
    )
    yield picture(plot_lyapunov(spectrum, count=MAX_SHOWN))


def in_brief(spectrum: Any) -> Page:
    signs = {"+": "positive, a mark of chaos", "0": "zero", "-": "negative, so the orbit is not chaotic"}
    return paragraph(f"The largest Lyapunov exponent is {signs[spectrum.signs[1]]}.")
