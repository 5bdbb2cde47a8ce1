"""What is being explored, apart from any widget: the values, their ranges, the presets and the outcome."""

import html
import os
import re
import shlex
from dataclasses import replace
from typing import Any

from ..display.figure import picture
from ..display.page import escape
from ..model import Model, ModelError, number, resolve
from ..model.text_files import as_path, write_atomically
from ..study.scenarios import Scenario, needs_log
from . import files, views
from .results import Bifurcations, Sweep, solve
from .values import Ranges, Values, changed, checked_ranges, entries, typed, usual_range, with_values

MODEL_FILE = "model.toml"


def _preset(model: Model, label: str, given: Any) -> tuple[Model, float | None]:
    """The model at a preset's values, and the length of its time series."""
    try:
        if isinstance(given, Model):
            if repr(given) != repr(model):
                raise ModelError("Its equations are not the model's. Give it an explorer of its own.")
            return with_values(model, given.parameters, given.initial), given.t_end
        values = dict(entries(given, '{"r": 2, "S_0": 10}'))
        t_end = values.pop("t_end", None) if "t_end" not in model.symbols else None
        return changed(model, values), model.t_end if t_end is None else number(t_end, "t_end", positive=True)
    except ModelError as error:
        raise ModelError(f"In the preset {label!r:.60}: {error}") from None


class Exploration(Values):
    """The explorer without its widgets.

    Attributes:
        presets: the model and the length of the time series for each label.
        settings: what the views show.
    """

    def __init__(self, model: Model, ranges: Any, presets: Any, conditions: Any, notebook: str | None) -> None:
        given = checked_ranges(model, ranges)
        for name in (*model.ranges, *model.parameters, *model.states):
            given.setdefault(name, usual_range(model, name))
        Values.__init__(self, model, given)
        self.presets = {str(n): _preset(model, str(n), p) for n, p in entries(presets, '{"Figure 1": {"r": 2}}')}
        self.conditions, self.notebook = conditions, notebook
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

    def choose(self, label: str) -> None:
        """Go to a preset."""
        model, t_end = self.presets[resolve(label, self.presets, "preset")]
        self._go(model, self._first_ranges, t_end=t_end)

    def reset(self) -> None:
        """Go back to the first values and ranges."""
        self._go(self._first, self._first_ranges, t_end=self._first.t_end)

    def _go(self, model: Model, ranges: Ranges, **settings: Any) -> None:
        super()._go(model, ranges)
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
