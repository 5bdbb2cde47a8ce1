"""XPPAUT's .ode files.

- ``x'=`` and ``dx/dt=`` are states. Capitals make no difference, and a name keeps its spelling from its definition.
- ``par``, ``p``, ``param`` and ``number`` are parameters. ``inf`` becomes 1e300, and the description says so.
- ``init`` and ``x(0)=`` give the start, 0 by default. ``global 0 t {x=...}`` gives starts that follow their formulas.
- Fixed quantities, ``!derived`` and ``aux`` are terms. A state in a ``!derived`` quantity counts at its start.
- ``global 1`` and ``global -1`` are events. As in XPPAUT, each change sees the states that were set to its left.
- ``delay(x, tau)`` is a delay. As in XPPAUT, the history is what ``x(0)=`` says, and 0 if there is only ``init``.
- Functions, ``heav``, ``if/then/else``, ``sum``, ``shift`` by a fixed step, ``x[1..n]`` and ``%[1..n]`` blocks are
  written out. Formulas keep XPPAUT's precedence, so ``x>2*a`` is ``(x>2)*a``.
- ``@ total`` gives ``t_end``, and the model's time 0 is the file's ``t0``. Other options, ``set``, ``only`` and
  ``bdry`` are skipped: they leave the equations and the start as they are.
- As in XPPAUT, a backslash in a comment takes the next line into the comment.
- Refused by name: ``global 0`` after the start, ``arret``, a negative ``dt``, ``wiener``, ``ran``, ``normal``,
  ``markov``, maps, ``table``, ``special``, integral and algebraic equations, ``export``, ``#include``, ``@ fold``, and
  Bessel and error functions.

In places XPPAUT silently computes something other than what is written. It reads ``par a=1/2`` as 1; here a value or
start that is no plain number is refused, except for a history and the starts of an array. It gives a fixed quantity a
stale value above its definition; here the order does not matter. It may fire an event twice or miss it, depending on
its steps; here each crossing counts once.

On export, names are cut to nine ASCII characters and kept apart (K and k become K and k_2), reserved words are renamed,
and long formulas are split into fixed quantities. A piecewise term needs a last, unconditional piece. Pulses are
counted by an added state. XPPAUT keeps a parameter that an event has changed, so set it back before a second run.
"""

import graphlib
import re
import urllib.parse
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import sympy as sp

from .. import build
from ..definition import Definition
from ..delays import lags_in
from ..events import changed_by
from ..expression import Function, Source, Token
from ..starts import evaluate, evaluate_starts, sources
from ..values import ModelError, number
from ..writer import decimal
from .exchange import Export, Import, unsupported
from .ode_events import GLOBAL, MAX_FORMULA, events_and_starts, flags_of, read_flag
from .ode_formulas import MAX_RANGE, NAME, NUMBER, RESERVED, OdeReader, OdeWriter

# XPPAUT's own limits, with a margin
NAME_LENGTH = 9
FORMULA_LENGTH = 400
MAX_PARAMETERS = 380

_NOTES = "#ecoepi "
_RANGE = re.compile(r"\[ *([0-9]{1,9}) *\.\. *([0-9]{1,9}) *\]")
_IN_AN_ARRAY = ", in an array"
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_DEFINITIONS = {
    "rate": rf"(?:({NAME})\s*'|d({NAME})\s*/\s*dt)\s*=",
    "start": rf"({NAME})\s*\(\s*0\s*\)\s*=",
    "function": rf"({NAME})\s*\(\s*{NAME}(?:\s*,\s*{NAME})*\s*\)\s*=",
    "fixed": rf"!?\s*({NAME})\s*=",
    "aux": r"au\w*\s+([^\s=]+)\s*=",
}
_REFUSED = {
    r"#include\b|op\w*\s+[^\s=]": "Included files",
    r"w\w*\s+[^\s=('/]": "Noise terms (wiener)",
    r"ma\w*\s+[^\s=('/]": "Markov chains (markov)",
    r"ta\w*\s+[^\s=('/]": "Tables (table)",
    r"sp\w*\s+[^\s=('/]": "Networks and convolutions (special)",
    r"ex\w*\s+[^\s=('/]": "External libraries (export)",
    r"so\w*\s+[^\s=('/]|0\s*=": "Algebraic equations (0= and solve)",
    r"vo\w*\s+[^\s=('/]|[^#\"]*\bint\s*[\[{]": "Integral equations (volterra and int)",
    rf"{NAME}\s*\(\s*t\s*\+\s*1\s*\)|@[^#]*\bmeth\w*\s*=\s*d": "Maps (t+1 and method=discrete)",
    r"@[^#]*\bfold\s*=": "Variables that wrap around a torus (fold)",
}


def _fail(line: Source, problem: str) -> NoReturn:
    line.fail(problem, Token("end", "", 0))


def _lines(text: str) -> Iterator[Source]:
    """The lines up to ``done``, joined where they continue, without comments, and with arrays written out."""
    pending, block, commented = "", None, False
    for count, raw in enumerate(text.split("\n"), 1):
        raw = raw.strip().replace("−", "-").replace("’", "'")
        if commented or (raw.startswith(("#", '"')) and not raw.startswith("#include")):
            commented = "\\" in raw and count > 1  # in XPPAUT a backslash anywhere continues a comment
            continue
        line = Source(pending + raw, f"line {count}")
        if len(line.text) > 20_000:
            _fail(line, "The line is past the limit of 20,000 characters")
        if pending := line.text[:-1] if raw.endswith("\\") else "":
            continue
        for pattern, what in _REFUSED.items():
            if re.match(pattern, _INDEX.sub("[]" if "Integral" in what else "0", line.text), re.IGNORECASE):
                _fail(line, unsupported(what))
        line = line._replace(text=line.text.partition("#")[0].strip())
        if re.fullmatch(r"d(one?)?", line.text, re.IGNORECASE):
            break
        if line.text.startswith("%"):
            if block:
                yield from _written_out(block[1:], block[0])
            block = [line] if _RANGE.search(line.text) else None
        elif block and line.text:
            block.append(line)
        elif line.text:
            yield from (
                _written_out([line._replace(where=line.where + _IN_AN_ARRAY)], line)
                if _RANGE.search(line.text)
                else [line]
            )
    if block or pending:
        _fail(block[0] if block else line, "The file ends inside a block or a continued line")


def _written_out(lines: list[Source], head: Source) -> Iterator[Source]:
    low, high = map(int, _RANGE.findall(head.text)[0])
    if not 0 <= high - low < MAX_RANGE:
        _fail(head, f"An array has from 1 to {MAX_RANGE:,} members")
    for j in range(low, high + 1):
        for line in lines:
            parts = _INDEX.split(_RANGE.sub("[j]", line.text))
            for place in range(1, len(parts), 2):
                index = OdeReader(line._replace(text=parts[place]), {"j": sp.Integer(j)}, {}, ()).expression()
                parts[place] = str(int(index))
            yield line._replace(text="".join(parts))


def _items(text: str) -> Iterator[tuple[str, str]]:
    """``a=1, b=2 c`` as names and values. A name alone is zero."""
    for item in re.sub(r" ?= ?", "=", " ".join(re.sub("[,;]", " ", text).split())).split():
        name, equals, value = item.partition("=")
        yield name, value if equals else "0"


def _number(line: Source, name: str, text: str) -> float:
    if not re.fullmatch(NAME, name):
        _fail(line, f"{name!r:.60} is no name. Write name=value, with a decimal point")
    if not re.fullmatch(rf"[-+]?{NUMBER}", text):
        _fail(line, f"{name:.60} must be a plain number, not {text!r:.60}: XPPAUT evaluates no formula here")
    return number(text, f"In {line.where}, {name}")


def read(text: str) -> dict[str, Any]:
    with build.reading():
        lines = [line for line in text.replace("\xa0", " ").split("\n") if line.startswith(_NOTES)]
        notes = "".join(line.removeprefix(_NOTES).rstrip() or " " for line in lines)  # an editor may add spaces
        file = _File(urllib.parse.unquote(notes), timed=bool(re.search(r"(?im)^[^#\n]*\bt\b", text)))
        for line in _lines(text):
            file.declare(line)
        return file.definitions()


class _File(Import):
    """The declarations of one file, by kind and then by name in lower case."""

    def __init__(self, notes: str, timed: bool) -> None:
        super().__init__(notes, timed)
        self.values: dict[str, Any] = {}
        self.formulas: dict[str, dict[str, Source]] = {"rate": {}, "fixed": {}}
        self.auxiliary: list[tuple[str, Source]] = []
        self.functions: dict[str, Function] = {}
        self.parameters: dict[str, float] = {}
        self.starts: dict[str, tuple[str, Source]] = {}
        self.pasts: dict[str, Source] = {}  # what x(0)= says, which with delays is also the history
        self.derived: list[str] = []
        self.flags: list[Source] = []
        self.options: dict[str, float] = {}

    def declare(self, line: Source) -> None:
        if GLOBAL.match(line.text):
            return self.flags.append(line)
        for kind, pattern in _DEFINITIONS.items():
            if match := re.match(pattern, line.text, re.IGNORECASE):
                name = next(group for group in match.groups() if group)
                return self.define(kind, name, match.group(), line)
        word, rest = ("@", line.text[1:]) if line.text[0] == "@" else [*line.text.split(None, 1), ""][:2]
        word = word.lower()
        if word == "@":
            numeric = [(name.lower(), value) for name, value in _items(rest) if name.lower() in ("total", "t0")]
            self.options |= {name: _number(line, name, value) for name, value in numeric}
            if any(name.lower() == "dt" and value.startswith("-") for name, value in _items(rest)):
                _fail(line, "A negative dt runs backward in time. Make it positive, and change the sign of each rate")
        elif word.isalpha() and word[0] in "pni" and rest and not word.startswith("ph"):
            for name, value in _items(rest):
                if word[0] == "i":
                    self.starts[name.lower()] = value, line
                else:
                    infinite = re.fullmatch(NAME, name) and re.fullmatch("[-+]?inf(inity)?", value.lower())
                    amount = float(value) if infinite else _number(line, name, value)
                    self.claim(name, line)
                    self.parameters[name.lower()] = self.finite(self.values[name.lower()], amount)
        elif not (word in ("b", "bdry", "bndry", "bdy", "boundary", "set", "only") and rest):  # none alters an orbit
            _fail(line, f"{word!r:.60} is not supported: it is no statement of an ordinary differential equation")

    def define(self, kind: str, name: str, head: str, line: Source) -> None:
        if kind == "start":
            self.starts[name.lower()] = "".join(line.text[len(head) :].split()), line._replace(start=len(head))
            self.pasts[name.lower()] = line._replace(start=len(head))
        elif kind == "aux":
            self.auxiliary.append((name, line._replace(start=len(head))))
        elif kind == "function":
            self.claim(name, line, symbol=False)
            arguments = re.findall(NAME, head.lower())[1:]
            self.functions[name.lower()] = Function(name, arguments, self.formula, line._replace(start=len(head)))
        else:
            self.claim(name, line)
            self.formulas[kind][name.lower()] = line._replace(start=len(head))
            if head.startswith("!"):
                self.derived.append(self.values[name.lower()].name)

    def claim(self, name: str, line: Source, symbol: bool = True) -> None:
        if name.lower() in self.values or name.lower() in self.functions or name.lower() in ("t", "pi"):
            _fail(line, f"{name:.60} is defined twice, or is XPPAUT's own. Capitals make no difference there")
        if (
            len(self.formulas["rate"]) > build.MAX_STATES
            or len(self.values) + len(self.functions) > build.MAX_STATES + build.MAX_NAMES
        ):
            _fail(line, build.TOO_MANY_NAMES)
        if symbol:
            self.values[name.lower()] = self.symbol(name)

    def formula(self, line: Source, local: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        time = self.time + build.literal(repr(self.options.get("t0", 0)))
        rows = [list(self.parameters), *map(list, self.formulas.values())]
        return OdeReader(
            line, {"t": time, "pi": sp.pi, **self.values, **(local or {})}, self.functions, rows
        ).expression()

    def definitions(self) -> dict[str, Any]:
        """The arguments of ``Model``."""
        for function in self.functions.values():
            function.body()
        equations, terms = (
            {self.values[name].name: self.formula(line) for name, line in lines.items()}
            for lines in self.formulas.values()
        )
        for name, line in self.auxiliary:
            if (value := self.formula(line)) != self.values.get(name.lower()):
                terms[self.symbol(name).name] = value
        parameters = {self.values[name].name: value for name, value in self.parameters.items()}
        variables = {name: self.values[name] for name in (*self.formulas["rate"], *self.parameters)}
        flags = [read_flag(line, self.formula, variables) for line in self.flags]
        events, following = events_and_starts(flags, self.time, equations, terms)
        lagged = sources([lag.state for lag in lags_in([*equations.values(), *terms.values()])], terms)
        initial = dict.fromkeys(equations, 0.0) | self.given_starts(parameters, terms, bool(lagged))
        history = {}
        for name in self.formulas["rate"]:
            past = self.formula(self.pasts[name]) if lagged and name in self.pasts else sp.S.Zero  # init sets none
            state = self.values[name].name
            if state in lagged and not (past.is_number and float(past) == initial[state]):
                history[state] = past

        # A !quantity is worked out before a run, so a state or the time in it counts at its start.
        for name in self.derived:
            if sources([terms[name]], terms) & {*equations, *({self.time.name} - self.own)}:
                if changed_by(events) & set(parameters):
                    raise ModelError(f"XPPAUT works !{name} out anew when an event changes a parameter. Make it a par.")
                varying = {other: value for other, value in (terms | initial).items() if other not in self.derived}
                terms[name] = self.at_start(name, terms[name], varying, equations)
                if terms[name].is_number:
                    parameters[name] = float(terms.pop(name))
        total = abs(self.options.get("total", 0))
        return self.arguments(
            equations, parameters, initial | following, terms, events, history=history, t_end=total or None
        )

    def given_starts(
        self, parameters: Mapping[str, float], terms: Mapping[str, sp.Expr], delayed: bool
    ) -> dict[str, float]:
        """XPPAUT evaluates a formula as a start only in an array, ``x[1..3](0) = [j]/10``, and only once.

        Of a history, ``x(0) = 1 - t``, it takes the leading number as the start.
        """
        numbers, formulas = {}, {}
        for name, (text, line) in self.starts.items():
            if name not in self.formulas["rate"]:
                _number(line, name, text)
                _fail(line, f"{name:.60} has a start but no equation")
            state = self.values[name].name
            if line.start and line.where.endswith(_IN_AN_ARRAY):
                formulas[state] = self.formula(line)
                self.worked_out_from[state] = sources([formulas[state]], terms) & set(parameters)
            elif line.start and delayed:
                leading = re.match(rf"[-+]?{NUMBER}", text)
                numbers[state] = float(leading.group()) if leading else 0.0
                if evaluate_starts({state: self.formula(line)}, parameters, terms)[state] != numbers[state]:
                    _fail(
                        line,
                        f"XPPAUT starts {name} at {numbers[state]:g}, where this history does not end. Add an init",
                    )
            else:
                numbers[state] = _number(line, name, text)
        at_zero = {self.values[name].name: 0.0 for name in self.formulas["rate"]}
        return numbers | evaluate_starts(formulas, {**at_zero, **numbers, **parameters}, terms)


def write(model: Definition) -> str:
    if len(model.parameters) > MAX_PARAMETERS:
        raise ModelError(f"XPPAUT takes about {MAX_PARAMETERS} parameters at most. Save the model as .toml or .xml.")
    export = Export(model, RESERVED, NAME_LENGTH, str.lower)
    flags, exported = list(flags_of(model, export)), export.names
    spelling = {export.symbols[name]: exported[name] for name in (*model.parameters, *exported)} | {model.time: "t"}
    notes = urllib.parse.quote(export.notes(), safe=' "{}[]:,')  # with no backslash
    lines = [_NOTES + part for part in re.findall(r".{0,99}[^ ]|.", notes)]
    lines += [f"par {exported[name]}={decimal(value)}" for name, value in model.parameters.items()]

    def shortened(e: Any) -> Any:
        """``e``, with parts of it as fixed quantities of their own if it is too long for XPPAUT."""
        if len(OdeWriter(spelling)(e)) <= FORMULA_LENGTH:
            return e
        half = len(e.args) // 2
        if isinstance(e, sp.Piecewise):
            (value, condition), *rest = e.args
            rest = [(apart(sp.Piecewise(*rest)), True)] if rest else []
            return sp.Piecewise((apart(value), apart(condition)), *rest)
        if isinstance(e, sp.Add | sp.Mul | sp.And | sp.Or | sp.Min | sp.Max):
            return e.func(apart(e.func(*e.args[:half])), apart(e.func(*e.args[half:])))
        return e.func(*map(apart, e.args))

    def apart(e: Any) -> Any:
        if e.is_Atom:
            return e
        short, part = shortened(e), sp.Dummy(real=True)
        spelling[part] = export.free("part")
        lines.append(f"{spelling[part]}={OdeWriter(spelling)(short)}")
        return part if isinstance(e, sp.Expr) else part > 0

    # XPPAUT evaluates fixed quantities from the top down.
    uses = {name: sorted({str(s) for s in model.written[name].free_symbols} & set(model.terms)) for name in model.terms}
    for name in (*graphlib.TopologicalSorter(uses).static_order(), *model.states):
        short, prime = shortened(model.written[name]), "'" * (name in model.states)
        lines.append(f"{exported[name]}{prime}={OdeWriter(spelling)(short)}")
    lines += [f"{exported[name]}'=0" for name in export.added]  # states, which unlike parameters are reset for each run

    def brief(formula: sp.Expr) -> str:
        if len(text := OdeWriter(spelling)(formula).replace(" ", "")) > MAX_FORMULA:
            raise ModelError("A formula of an event or a start is too long for XPPAUT. Save it as .toml or .xml.")
        return text

    for sign, level, changes in flags:
        settings = ";".join(f"{exported[name]}={brief(value)}" for name, value in changes)
        lines.append(f"global {sign} {{{brief(level)}}} {{{settings}}}")
    for state in dict.fromkeys([*(lag.state.name for lag in model.lags), *model.history]):
        past = model.history.get(state)
        lines.append(f"{exported[state]}(0)={decimal(model.initial[state]) if past is None else brief(past)}")
    lines += [f"init {exported[name]}={decimal(value)}" for name, value in model.initial.items()]
    if model.t_end:
        lines.append(f"@ total={decimal(model.t_end)}, dt={decimal(model.t_end / 2000)}, xhi={decimal(model.t_end)}")
    if model.lags:  # XPPAUT keeps the past at fixed steps, and here twice as far back as needed, to allow for changes
        longest = max(evaluate(lag.delay, model.parameters) for lag in model.lags)
        method = f"meth=rungekutta, delay={decimal(2 * longest or 1)}"
    else:
        method = "meth=cvode, tol=1e-10, atol=1e-12"
    return "\n".join([*lines, f"@ {method}, bound=1e30, maxstor=100000", "done", ""])
