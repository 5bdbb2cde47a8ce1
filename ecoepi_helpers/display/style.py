"""The look that all figures share. It is set on each axes, so Matplotlib's global settings stay as the user has them.

The colours are Okabe and Ito's, which readers with any common colour blindness can tell apart.
"""

import textwrap
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.ticker import AutoLocator, MaxNLocator

from ..model import Model, latex_name

INK, GREY, FAINT = "#222222", "#777777", "#d9d9d9"
GREEN, BLUE, PURPLE, SKY, VERMILION, ORANGE = "#009e73", "#0072b2", "#cc79a7", "#56b4e9", "#d55e00", "#e69f00"
HEALTHY = (GREEN, BLUE, PURPLE, SKY, GREY, "#332288", "#999933")
INFECTED = (VERMILION, ORANGE, "#882255", "#8c510a")
SERIES = (INK, ORANGE, SKY, PURPLE, GREEN, BLUE, VERMILION)  # for things that are not populations
SMALL = 9
MARKS = 6  # the layer of marked points, which labels keep clear of

LINES: dict[bool, dict[str, Any]] = {
    True: {"linestyle": "-", "linewidth": 1.7},
    False: {"linestyle": (0, (3.5, 2.2)), "linewidth": 1.1},
}
_DOT = {"linestyle": "", "marker": "o", "markersize": 6.5, "color": INK, "zorder": MARKS}
EQUILIBRIA: dict[str, dict[str, Any]] = {
    "stable equilibrium": _DOT | {"markerfacecolor": INK},
    "unstable equilibrium": _DOT | {"markerfacecolor": "white"},
    "equilibrium of undecided stability": _DOT | {"markerfacecolor": FAINT, "marker": "D", "markersize": 5.5},
}
# Each kind of special point: its label, its name and its marker.
POINTS = {
    "fold": ("LP", "fold", "D"),
    "branch_point": ("BP", "branch point", "s"),
    "hopf": ("H", "Hopf point", "o"),
    "period_doubling": ("PD", "period doubling", "v"),
    "cycle_fold": ("LPC", "fold of cycles", "d"),
    "cycle_branch_point": ("BPC", "branch point of cycles", "p"),
    "torus": ("NS", "torus point", "h"),
    "cusp": ("CP", "cusp", "^"),
    "bogdanov_takens": ("BT", "Bogdanov-Takens point", "P"),
    "generalised_hopf": ("GH", "generalised Hopf point", "*"),
}


def colours(model: Model) -> dict[str, str]:
    """The colour of each state, by role: ``model.infected`` take warm colours, the others green, blue, ... in order.

    So prey are green, predators blue and the infected class vermilion, whichever species has the disease.
    """
    healthy = [state for state in model.states if state not in model.infected]
    chosen = {state: HEALTHY[i % len(HEALTHY)] for i, state in enumerate(healthy)}
    chosen |= {state: INFECTED[i % len(INFECTED)] for i, state in enumerate(model.infected)}
    return {state: chosen[state] for state in model.states}


def shade(colour: str, amount: float) -> str:
    """``colour`` moved towards white (``amount`` up to 1) or black (down to -1)."""
    rgb = np.array(to_rgb(colour))
    return to_hex(tuple(rgb + abs(amount) * ((amount > 0) - rgb)))


def plain(text: Any) -> str:
    """``text`` such that Matplotlib takes none of it for mathematics."""
    return str(text).replace("$", r"\$")


def in_words(model: Model | None, name: str) -> str:
    """A name after its description, as in "susceptible prey S"."""
    return f"{model.descriptions.get(name, '') if model else ''} {name}".strip()


def axis_label(model: Model | None, name: Any, longest: int = 40) -> str:
    """The description of a state or parameter followed by its typeset symbol."""
    name = str(name)
    words = model.descriptions.get(name, "").removesuffix(f" ({name})") if model else ""
    lines = textwrap.wrap(words, longest, max_lines=2, placeholder=" …")
    return (plain("\n".join(lines)) + f" ${latex_name(name)}$").strip()


def symbol_of(label: str) -> str:
    """The typeset symbol that ends an ``axis_label``. Any other label is left whole."""
    return label[label.rindex("$", 0, -1) :] if label.endswith("$") else label


def listed(items: Iterable[str]) -> str:
    """Items as "a, b and c"."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def stability(equilibrium: Any) -> str:
    """The key of ``EQUILIBRIA`` that marks ``equilibrium``."""
    if equilibrium.stable:
        return "stable equilibrium"
    rates = np.asarray(() if equilibrium.eigenvalues is None else equilibrium.eigenvalues)
    grows = rates.size and rates.real.max() > 1e-9 * abs(rates).max()
    return "unstable equilibrium" if grows else "equilibrium of undecided stability"


def log_scale(ax: Any, letter: str) -> None:
    """Make the axis "x", "y" or "z" logarithmic, with plain numbers where they are short."""
    getattr(ax, f"set_{letter}scale")("log", nonpositive="mask")
    axis = getattr(ax, f"{letter}axis")

    def major(value: float, _: Any) -> str:
        mantissa, power = f"{value:.0e}".split("e")
        return (
            f"{value:g}" if 1e-3 <= value <= 1e4 else f"${mantissa}\\cdot 10^{{{int(power)}}}$".replace("$1\\cdot", "$")
        )

    def minor(value: float, _: Any) -> str:
        low, high = sorted(axis.get_view_interval())
        named = "234568" if high < 5 * low else "25" if high < 60 * low else ""
        return major(value, _) if high < 2 * low or f"{value:.0e}"[0] in named else ""

    axis.set_major_formatter(major)
    axis.set_minor_formatter(minor)


class _Roomy(AutoLocator):
    """Matplotlib's ticks, or fewer where labels such as 0.00125 would run together."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks, ax = super().tick_values(vmin, vmax), cast(Any, self.axis).axes
        letters = max(len(f"{round(tick, 12):g}") for tick in ticks)
        room = int(ax.bbox.width / ax.figure.dpi * 72 / (0.65 * SMALL * (letters + 2)))
        return (
            ticks if len(ticks) - 2 <= room else MaxNLocator(max(2, room), steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        )


def dress(ax: Any) -> Axes:
    """Give ``ax`` the common style, once: the explorer draws on the same axes again and again."""
    if vars(ax).get("_dressed") is ax.xaxis.major.locator:  # clearing the axes replaces the locator
        return ax
    if ax.name == "3d":
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.set_pane_color((0.96, 0.96, 0.96, 1))
            axis.pane.set_edgecolor(FAINT)
            axis.line.set_color(GREY)
        ax.grid(False)
        ax.locator_params(nbins=4)
        ax.tick_params(which="both", labelsize=SMALL - 1, pad=0, labelcolor=INK)
        ax.tick_params(axis="z", which="both", pad=3)
    else:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(GREY)
        ax.tick_params(which="both", labelsize=SMALL, color=GREY, labelcolor=INK)
        if type(ax.xaxis.get_major_locator()) is AutoLocator:
            ax.xaxis.set_major_locator(_Roomy())
    vars(ax)["_dressed"] = ax.xaxis.major.locator
    return ax
