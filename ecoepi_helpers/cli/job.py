"""What a report runs: a notebook or a model file, and the names that the user may set in it."""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from ..model import Model, ModelError, interval, load_model, number, resolve
from ..model.names import spoken
from ..study.settings import named_infected, with_values
from ..study.steps import hearing_warnings
from . import shipped
from .execute import Run, execute, read_notebook, tagged, tags

OWN_MODEL = "06_your_own_model.ipynb"


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """The plain assignments of the parameters cell. One whose value is computed gives None."""
    found: dict[str, Any] = {}
    for cell in tagged(notebook, "parameters")[:1]:
        try:
            statements = ast.parse(cell.source).body
        except SyntaxError as error:
            raise ModelError(f"Line {error.lineno} of the parameters cell is not Python: {error.msg}.") from None
        for statement in statements:
            match statement:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, ast.expr() as value):
                    try:
                        found[name] = ast.literal_eval(value)
                    except (ValueError, TypeError):
                        found[name] = None
    return found


@dataclass(frozen=True)
class Job:
    """A notebook to run at the user's values."""

    source: Path
    notebook: NotebookNode
    defaults: Mapping[str, Any]
    folder: Path | None

    @property
    def title(self) -> str:
        """The heading of the page, where it is not the notebook's own."""
        return ""

    def name(self, typed: str) -> str:
        """The name among ``defaults`` that ``typed`` spells."""
        if (typed := typed.strip()) in self.defaults:
            return typed
        known = {spoken(name): name for name in self.defaults}
        return known[resolve(spoken(typed), known, "parameter")]

    def values(self, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        """Names and values as typed, checked."""
        values: dict[str, Any] = {}
        for typed, value in pairs:
            if (name := self.name(typed)) in values:
                raise ModelError(f"{spoken(name)} is given twice. Give it once.")
            values[name] = self._value(name, value)
        return values

    def _value(self, name: str, value: Any) -> Any:
        default = self.defaults[name]
        if isinstance(default, str):
            return value
        if isinstance(default, bool | dict | list | tuple):
            raise ModelError(f"{name} is neither a number nor a text. Set it in the notebook's parameters cell.")
        result = number(value, f"The value of {spoken(name)}")
        return int(result) if isinstance(default, int) and result.is_integer() and abs(result) < 1e15 else result

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse numbers that are known not to work. A notebook finds that out in its first cells."""

    def run(self, values: Mapping[str, Any]) -> Run:
        return execute(self.notebook, values, self.folder)


@dataclass(frozen=True)
class ModelJob(Job):
    """The notebook for one's own model, on a model file."""

    model: Model
    settings: Mapping[str, Any]  # those of the notebook's parameters that --vary and --infected set

    @property
    def title(self) -> str:
        return self.model.name or self.source.name

    def check(self, values: Mapping[str, Any]) -> None:
        with hearing_warnings():  # the report tells them
            with_values(self.model, values)

    def run(self, values: Mapping[str, Any]) -> Run:
        self.check(values)
        return execute(self.notebook, {"model_file": str(self.source), **self.settings, "values": dict(values)})


def prepare(target: str, vary: tuple[str, str, str] | None = None, infected: str | None = None) -> Job:
    """The job for a path, or for the short name of a shipped notebook or model."""
    path = Path(target).expanduser()
    own = path.is_file()
    if not own:
        if path.name != target or (path.suffix and target not in [known.name for known in shipped.notebooks()]):
            raise ModelError(f"There is no file {target}. Check the path, or give a short name such as naji.")
        among = shipped.models() if vary or infected else shipped.notebooks() + shipped.models()
        path = shipped.find(target, among, "short name")
    if path.suffix.lower() != ".ipynb":
        return _model_job(path, vary, infected)
    if vary or infected:
        option = "--vary" if vary else "--infected"
        raise ModelError(f"{option} goes with a model file, not a notebook. Use -p or --scenarios with a notebook.")
    notebook = read_notebook(path)
    return Job(path, notebook, defaults(notebook), path.parent.absolute() if own else None)


def _model_job(path: Path, vary: tuple[str, str, str] | None, infected: str | None) -> ModelJob:
    model = load_model(path)
    settings: dict[str, Any] = {}
    if vary:
        name = model.parameter(vary[0])
        low, high = interval(vary[1:], name)
        settings |= {"vary": name, "low": low, "high": high}
    if infected:
        named_infected(model, infected)
        settings["infected"] = infected
    starts = {f"{state}_0": value for state, value in model.initial.items() if f"{state}_0" not in model.parameters}
    notebook = read_notebook(shipped.SHIPPED / OWN_MODEL)
    notebook.cells = [cell for cell in notebook.cells if "tutorial" not in tags(cell)]
    return ModelJob(path, notebook, model.parameters | starts, None, model, settings)
