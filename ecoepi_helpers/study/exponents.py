"""Lyapunov exponents in words."""

from collections.abc import Iterator
from typing import Any

from ..display.bifurcation_plots import plot_lyapunov
from ..display.figure import picture
from ..display.page import Page, digits_of, paragraph
from ..model import totals

MAX_SHOWN = 6


def parts(spectrum: Any) -> Iterator[Page]:
    yield paragraph("Lyapunov exponents", "h4")
    told = f"They measure how fast nearby orbits part or meet, and their signs are {spectrum.signs.replace('-', '−')}."
    if not spectrum.errors.any():
        values = ", ".join(digits_of(value, 4) for value in spectrum.exponents)
        zeros = " Each conserved or running total gives a zero." * bool(totals(spectrum.model))
        yield paragraph(f"{told} At an equilibrium they are the real parts of the eigenvalues: {values}.{zeros}")
        return
    yield paragraph(
        f"{told} A positive one means chaos, unless the orbit sits on an unstable state or grows without bound. "
        "The figure gives the values."
    )
    yield picture(plot_lyapunov(spectrum, count=MAX_SHOWN))


def in_brief(spectrum: Any) -> Page:
    signs = {"+": "positive, a mark of chaos", "0": "zero", "-": "negative, so the orbit is not chaotic"}
    return paragraph(f"The largest Lyapunov exponent is {signs[spectrum.signs[1]]}.")
