"""The explorer's words and tables, as HTML that needs no MathJax and so never flickers."""

import base64
import functools
import html
import math
import re
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

from ..algebra import Condition
from ..display.page import digits_of, escape
from ..display.style import POINTS, SERIES, colours, stability
from ..display.typeset import grid_html
from ..model import Model, ModelError, latex_name
from ..model.names import GREEK
from ..study.scenarios import Scenario
from .results import Bifurcations, Solved, is_forced, remarks
from .views import Settings, nearest, with_eigenvalues

MAX_ROWS = 60
_LETTERS = {word: letter for letter, word in GREEK.items()}
_DOTS = {"stable equilibrium": "●", "unstable equilibrium": "○", "equilibrium of undecided stability": "◇"}


def _formula(latex: str) -> str:
    """The little LaTeX that names and legends hold: letters, Greek letters and subscripts."""
    text = re.sub(r"\\mathrm\{([^{}]*)\}", r"\1", html.escape(latex))
    text = re.sub(r"\\([A-Za-z]+)", lambda word: _LETTERS.get(word[1], word[1]), text)
    text = re.sub(r"(?<!\\)_\{([^{}]*)\}", r"<sub>\1</sub>", text)
    return "<var>" + re.sub(r"[{}\\]", "", text) + "</var>"


def symbol(name: str) -> str:
    """``beta1`` as β with a subscript."""
    return _formula(latex_name(name))


def typeset(label: str) -> str:
    """One of Matplotlib's labels, in which dollars enclose mathematics."""
    parts = re.split(r"(?<!\\)\$", label.replace("\n", " "))
    return "".join(_formula(part) if i % 2 else escape(part.replace(r"\$", "$")) for i, part in enumerate(parts))


def lettered(name: str) -> str:
    """``beta1`` as β1, for plain text."""
    return re.sub(r"^[A-Za-z]+", lambda word: _LETTERS.get(word[0], word[0]), name)


def _tinted(text: str, colour: str) -> str:
    return f'<b class="ecoepi-ink" style="color:{colour}">{text}</b>'


def label(model: Model, name: str, bounds: tuple[float, float]) -> str:
    """A slider's symbol and meaning. Its tooltip has all of a meaning that is cut short, and the range."""
    meaning, shown = model.descriptions.get(name, ""), symbol(name)
    if name in model.states:
        shown = f"{_tinted('━', colours(model)[name])} {shown}(0)"
    tip = f"{meaning or name}, from {bounds[0]:g} to {bounds[1]:g}"
    return f'<span title="{html.escape(tip)}">{shown} <small>{escape(meaning)}</small></span>'


def problem(error: Exception) -> str:
    text = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
    return f'<p class="ecoepi-problem" role="alert">{escape(text)}</p>'


def verdict(found: Scenario) -> str:
    attractor, more = found.attractor, remarks(found)
    if attractor and attractor.kind == "cycle":
        more.insert(0, f"Period {digits_of(attractor.period, 5)}.")
    if attractor and attractor.kind == "chaos":
        more.insert(0, f"Largest Lyapunov exponent about {digits_of(attractor.lyapunov, 1)}.")
    return sentence(found.sentence, " ".join(more))


def sentence(outcome: str, more: str = "") -> str:
    return f'<p role="status"><b>{escape(outcome)}</b> <small>{escape(more)}</small></p>'


def _items(items: Iterable[str]) -> str:
    return " ".join(f"<span>{item}</span>" for item in items)


def _swatch(mark: Mapping[str, Any]) -> str:
    pen = f'stroke="{mark.get("colour")}" stroke-width="{mark.get("width", 0):.2g}"'
    if mark["kind"] == "line":
        shape = f'<path d="M-9 0H9" {pen} stroke-dasharray="{"5 3" if mark["dashed"] else "none"}"/>'
    else:
        shape = f'<path d="{mark.get("shape", "M-8-6H8V6H-8Z")}" {pen} fill="{mark["fill"]}"/>'
    return f'<svg class="ecoepi-ink" width="20" height="14" viewBox="-10 -7 20 14">{shape}</svg>'


def legend(scenes: Iterable[Mapping[str, Any]]) -> str:
    """The labelled marks of some scenes, each once."""
    marks = (mark for scene in scenes for mark in scene.get("marks", ()) if mark.get("label"))
    return _items(dict.fromkeys(f"{_swatch(mark)} {mark['label']}" for mark in marks))


def key(view: str, solved: Solved, settings: Settings) -> str:
    """The legend of a quick view."""
    found = solved.scenario
    if view == "series":
        return _items(f"{_tinted('━', tint)} {symbol(state)}" for state, tint in colours(found.model).items())
    if view == "phase" and found.model.lags and len(settings.axes) == 1:
        return ""
    if view == "phase" and len(settings.axes) == 1 and is_forced(found.model):
        return _items(["× start", f"{_tinted('━', colours(found.model)[settings.axes[0]])} stroboscopic map"])
    if view == "phase":
        dots = ["● stable", "○ unstable"] * bool(found.equilibria)
        return _items(["× start", *dots, *[f"{_tinted('━', '#bbbbbb')} transient"] * (solved.settled is not None)])
    chosen = with_eigenvalues(found, settings)
    if not settings.every:
        return _items(f"of equilibrium {number}: {item.kind}" for number, item in chosen.items())
    marks = (
        _tinted(("●■◆▲▼✚" if item.stable else "○□◇△▽✚")[i % 6], SERIES[i % len(SERIES)]) + f" {number}"
        for i, (number, item) in enumerate(chosen.items())
    )
    return _items(["of equilibrium", *marks])


def diagram_key(found: Bifurcations) -> str:
    tint = colours(found.sweep.model)[found.sweep.state]
    items = ["▼ now"]
    items += ["━ stable", "┅ unstable"] * bool(found.diagrams)
    items += [f"{_tinted('━', tint)} cycles"] * any(d.kind == "cycles" and d.branches for d in found.diagrams)
    items += [f"{_tinted('∴', tint)} maxima"] * (found.maxima is not None)
    return _items(items + ["<i>computing…</i>"] * (not found.finished))


def special_points(found: Bifurcations) -> str:
    """What the diagram's labels mean and where they lie, and what it leaves out."""
    items = []
    for point_kind, (short, name, _) in POINTS.items():
        places = sorted(point.value for d in found.diagrams for point in d.of(point_kind) if (point.loops or 1) == 1)
        if values := list(dict.fromkeys(digits_of(place, 5) for place in places)):
            where = f"{symbol(found.sweep.parameter)} = {', '.join(values[:4])}{' …' * bool(values[4:])}"
            items.append(f"<b>{short}</b> {name} at {where}")
    notes = [found.note, *(note for diagram in found.diagrams for note in diagram.notes)]
    return _items(items + [escape(note) for note in dict.fromkeys(notes) if note])


def kind(equilibrium: Any) -> str:
    """An equilibrium's mark and kind, with anything unusual as its tooltip."""
    return f'<span title="{html.escape(equilibrium.note)}">{_DOTS[stability(equilibrium)]} {equilibrium.kind}</span>'


def equilibria(found: Scenario) -> str:
    if found.equilibria is None:
        return ""
    model, chosen, rows = found.model, nearest(found), []
    for number, item in enumerate(found.equilibria[:MAX_ROWS], 1):
        growth = digits_of(item.eigenvalues[0].real, 3) if len(item.eigenvalues) else "–"
        cells = [str(number), kind(item), *(digits_of(value, 5) for value in item.state.values()), growth]
        rows.append([f"<b>{cell}</b>" for cell in cells] if item is chosen else cells)
    head = ["", "Equilibrium", *map(symbol, model.states), "largest real part"]
    more = len(found.equilibria) - MAX_ROWS
    note = found.equilibria.note + f" {more} more are in the CSV file." * (more > 0)
    return (
        grid_html(head, rows, [False, False] + [True] * len(head)) if rows else ""
    ) + f"<small>{escape(note)}</small>"


@functools.lru_cache(maxsize=1024)
def _named(condition: Condition) -> str:
    """A condition's label, with the inequality as its tooltip."""
    inequality = f"{condition.relation!s:.400}".replace("**", "^")
    return f'<span title="{html.escape(inequality)}">{escape(condition.label)}</span>'


def conditions(checks: Any) -> str:
    if not checks:
        return ""
    words = {True: '<b class="ecoepi-true">✓ true</b>', False: '<b class="ecoepi-false">✗ false</b>', None: "–"}
    labels = {condition.label: _named(condition) for condition in checks.conditions}
    rows = [
        [f"{labels[name]} <small>{escape(note)}</small>", words[holds], "" if math.isnan(by) else digits_of(by, 4)]
        for name, holds, by, note in checks
    ]
    return grid_html(["Condition", "holds", "margin"], rows, [False, False, True])


def command(text: str, hint: str) -> str:
    """A command with a button that copies it. Pages not served over HTTPS have no clipboard but the selection."""
    copy = (
        "const code = this.parentNode.querySelector('code'); getSelection().selectAllChildren(code);"
        "navigator.clipboard ? navigator.clipboard.writeText(code.textContent) : document.execCommand('copy');"
        "this.textContent = 'Copied'"
    )
    button = f'<button class="jupyter-button" onclick="{copy}">Copy</button>'
    words = " ".join(f"<span>{html.escape(part)}</span>" for part in re.split(r" (?=-p |--)", text))
    return f"<small>{escape(hint)}</small>{button}<code>{words}</code>"


def download(name: str, content: bytes) -> str:
    """A link that holds a file and clicks itself, once: a page that is drawn again does not save the file again."""
    once = f"sessionStorage.ecoepi{uuid.uuid4().hex}"
    click = f"if (!{once}) {{ {once} = 1; this.previousSibling.click() }}"
    address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
    return f'<a download="{name}" href="{address}">{name}</a><img hidden alt="" src="data:," onerror="{click}">'
