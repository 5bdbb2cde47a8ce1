"""What is being explored, apart from any widget: the values, their ranges, the presets and the outcome."""

import html
import keyword
import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..display.figure import picture
from ..display.page import escape
from ..model import Model, ModelError, interval, number, resolve
from ..model.text_files import as_path, write_atomically
from ..study.scenarios import Scenario, needs_log
from . import files, views
from .results import Bifurcations, Sweep, solve

MODEL_FILE = "model.toml"


def typed(value: float) -> str:
    """A number as one would type it, with all its digits."""
    return repr(float(value) + 0.0).removesuffix(".0")


def name_in(model: Model, name: Any) -> str:
    """The parameter or state that ``name`` means. As in a parameters cell, ``S_0`` is S and ``lambda_`` is λ."""
    known = {f"{state}_0": state for state in model.states}
    known |= {f"{name}_": name for name in model.parameters if keyword.iskeyword(name)}
    known |= {name: name for name in (*model.parameters, *model.states)}
    return known[resolve(name, known, "name")]


def _entries(given: Any, example: str) -> list[tuple[Any, Any]]:
    if given is not None and not hasattr(given, "items"):
        raise ModelError(f"Give a dictionary such as {example}, not {given!r:.60}.")
    return [] if given is None else list(given.items())


def _changed(model: Model, values: Any) -> Model:
    named = {name_in(model, name): value for name, value in _entries(values, '{"r": 2, "S_0": 10}')}
    start = {name: named.pop(name) for name in model.states if name in named}
    return model.at(named).starting_from(start)


def _preset(model: Model, label: str, given: Any) -> tuple[Model, float | None]:
    """The model at a preset's values, and the length of its time series."""
    try:
        if isinstance(given, Model):
            if repr(given) != repr(model):
                raise ModelError("Its equations are not the model's. Give it an explorer of its own.")
            return _changed(model, given.parameters | given.initial), given.t_end
        values = dict(_entries(given, '{"r": 2, "S_0": 10}'))
        t_end = values.pop("t_end", None) if "t_end" not in model.symbols else None
        return _changed(model, values), model.t_end if t_end is None else number(t_end, "t_end", positive=True)
    except ModelError as error:
        raise ModelError(f"In the preset {label!r:.60}: {error}") from None


def _around(model: Model, name: str) -> tuple[float, float]:
    """A range for a value that was given none."""
    if name in model.parameters:
        value = model.parameters[name]
        low, high = (value / 10, value * 10) if value > 0 else (3 * value, -value) if value else (0, 1)
    else:
        high = 4 * (abs(model.initial[name]) or max(map(abs, model.initial.values())) or 1)
        low = 0 if model.nonnegative else -high
    return float(f"{low:.2g}"), float(f"{high:.2g}")


def _widened(ranges: Mapping[str, tuple[float, float]], model: Model) -> dict[str, tuple[float, float]]:
    """Ranges that hold the model's values. One that has to grow leaves room to move on, but keeps the value's sign."""
    values, wider = model.parameters | model.initial, {}
    for name, (low, high) in ranges.items():
        below, above = sorted(float(f"{factor * values[name]:.2g}") for factor in (0.5, 1.5))
        wider[name] = (below if values[name] < low else low, above if values[name] > high else high)
    return wider


class Exploration:
    """The explorer without its widgets.

    Attributes:
        model: the model at the present values.
        ranges: the range of each slider, in their order. A start goes by the name of its state.
        presets: the model and the length of the time series for each label.
        settings: what the views show.
    """

    def __init__(self, model: Model, ranges: Any, presets: Any, conditions: Any, notebook: str | None) -> None:
        if not isinstance(model, Model):
            raise ModelError(f"The explorer needs a Model, from Model(...) or load_model(...), not {model!r:.60}.")
        given = {name_in(model, n): interval(r, str(n)) for n, r in _entries(ranges, '{"r": (1, 25)}')}
        for name in (*model.ranges, *model.parameters, *model.states):
            given.setdefault(name, model.ranges.get(name) or _around(model, name))
        model.starting_from({state: given[state][0] for state in model.states})  # refuses negative populations
        self.presets = {str(n): _preset(model, str(n), p) for n, p in _entries(presets, '{"Figure 1": {"r": 2}}')}
        self.conditions, self.notebook = conditions, notebook
        self._first, self._first_ranges = model, given
        self.model, self.ranges = model, _widened(given, model)
        self._solved = solve(model, conditions, model.t_end)
        run = self._solved.scenario.run
        self.settings = views.Settings(
            t_end=model.t_end,
            log=model.nonnegative and run is not None and needs_log(run),
            axes=model.states[:3],
            parameter=next((name for name in given if name in model.parameters), None),
            state=model.states[-1],
        )
        self._sweeps: dict[Sweep, Bifurcations] = {}

    def set(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> None:
        """Move sliders: ``set(r=17, S_0=80)``."""
        self._go(_changed(_changed(self.model, values), more), self.ranges)

    def choose(self, label: str) -> None:
        """Go to a preset."""
        model, t_end = self.presets[resolve(label, self.presets, "preset")]
        self._go(model, self._first_ranges, t_end=t_end)

    def reset(self) -> None:
        """Go back to the first values and ranges."""
        self._go(self._first, self._first_ranges, t_end=self._first.t_end)

    def _go(self, model: Model, ranges: Mapping[str, tuple[float, float]], **settings: Any) -> None:
        self.model, self.ranges = model, _widened(ranges, model)
        self.settings = replace(self.settings, **settings)

    @property
    def outcome(self) -> Scenario:
        """The ``scenario`` at the present values: its ``.sentence``, ``.attractor``, ``.equilibria`` and so on."""
        solved, model, t_end = self._solved, self.model, self.settings.t_end
        if (solved.scenario.model, solved.t_end) != (model, t_end):
            self._solved = solved = solve(model, self.conditions, t_end)
        return solved.scenario

    @property
    def sweep(self) -> Sweep | None:
        """What the bifurcation diagram depends on, or None if there is no parameter to vary."""
        name = self.settings.parameter
        if name is None:
            return None
        return Sweep(self.model.at({name: self.ranges[name][0]}), name, self.ranges[name], self.settings.state)

    @property
    def command(self) -> str:
        """The ``ecoepi report`` command for the present values. It sets them all, whatever its file now holds."""
        model, target = self.model, str(self.notebook or MODEL_FILE)
        words = [
            "ecoepi report",
            f'"{target}"' if re.fullmatch(r"[\w./:-]+( [\w./:-]+)+", target) else shlex.quote(target),
        ]
        if not self.notebook and (sweep := self.sweep):
            words += ["--vary", sweep.parameter, *map(typed, sweep.bounds)]
        values = {f"{state}_0": value for state, value in model.initial.items()} | model.parameters
        order = sorted(values, key=lambda name: name not in model.parameters)
        return " ".join([*words, *(f"-p {name} {typed(values[name])}" for name in order), "--out ecoepi-report"])

    def file(self, name: str) -> bytes:
        """The content of one of the files that can be saved, such as ``figure.svg`` or ``equilibria.csv``."""
        name, outcome = resolve(name, files.OFFERED, "file"), self.outcome
        if name == MODEL_FILE:
            return files.model_file(self.model)
        if name.startswith("figure"):
            return files.figure_file(self._sheet(), name.rpartition(".")[2])
        return files.table_file(name, outcome, self._bifurcations)

    def save(self, path: str | os.PathLike[str], what: str | None = None) -> None:
        """Write ``file(what)`` to ``path``. By default the suffix decides, and a .csv file is the time series."""
        file = as_path(path)
        fitting = [name for name in files.OFFERED if name.endswith(file.suffix.lower() or "?")]
        if not (what or fitting):
            raise ModelError(f"Cannot save {file.name!r:.60}. End its name in .png, .svg, .pdf, .csv or .toml.")
        write_atomically(file, self.file(what or fitting[0]))

    def _bifurcations(self) -> Bifurcations:
        if (sweep := self.sweep) is None:
            raise ModelError("The model has no parameter to vary.")
        if sweep not in self._sweeps:
            self._remember(list(sweep.stages())[-1])
        return self._sweeps[sweep]

    def _remember(self, found: Bifurcations) -> None:
        self._sweeps = dict([*list(self._sweeps.items())[-7:], (found.sweep, found)])

    def _sheet(self) -> Any:
        _ = self.outcome
        shown = "bifurcations" in self.settings.shown and self.sweep
        return views.sheet(self._solved, self._bifurcations() if shown else None, self.settings)

    def _still(self) -> dict[str, str]:
        """The outcome and the quick views, for pages on which no Python runs."""
        sentence, hint = self.outcome.sentence, "Run this notebook in JupyterLab to get the sliders."
        try:
            quick = replace(self.settings, shown=frozenset(views.QUICK))
            image = picture(views.sheet(self._solved, None, quick)).forms["text/html"]
        except ModelError as error:
            image = f"<p>{escape(error)}</p>"
        markup = f"<p><b>{escape(sentence)}</b> {html.escape(hint)}</p>{image}"
        return {"text/plain": f"{sentence} {hint}", "text/html": markup}

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return self._still()

    def __repr__(self) -> str:
        return f"Explorer of {self.model.name or ', '.join(self.model.states)}"
