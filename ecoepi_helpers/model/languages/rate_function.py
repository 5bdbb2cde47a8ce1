"""Find the model in a program: its rate function, the names of its states, its parameters and its start.

- The rate function is the one given to ``ode`` (deSolve), ``ode45`` and its kin, ``odeint``, ``solve_ivp`` or
  ``ODEProblem``; else the only one; or the text is just its body.
- States are named by ``S = y[1]`` or by unpacking, else by the labels of the start, else by ``dS``; else they are y1,
  y2, ... as the code counts them.
- Values and the start come from the solver's call. Without one, they come from variables of the same name, and from a
  list with a usual name such as ``parms`` or ``y0``. The model's time 0 is the start of the solver's run.
- The function may hold assignments, ``if`` and ``else``, ``ifelse``, ``np.where``, ``sum``, ``with(as.list(...))``,
  ``@unpack``, ``p.beta``, and calls of the program's own functions.
- Refused: loops, arithmetic on whole vectors, other statements in the function, two calls of a solver, events and
  delays in the solver's call, and rates returned in another order than the states.
"""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence

from .. import build, names
from ..expression import Source
from ..statements import Statement
from ..values import ModelError
from . import syntax
from .code_formulas import Formulas, require_readable
from .program import SOLVERS, Block, Call, Program, selected
from .references import STATES, TIME, References, Trail, Value
from .trees import Node, Nodes, rows, split, texts, written

# The usual names, which count where no call of a solver says what is what.
_TIME = re.compile(r"(?i)_?t|tt|times?|tau|_|not")  # MATLAB's ~ is read as "not"
_PARAMETERS = re.compile(r"(?i)p|pars?|theta|args|.*(param|parm).*")
_START = re.compile(r"(?i)[uxyzn]_?0|u₀|[xy]|ics?|.*(ini|start|state).*")
_RATE = re.compile(r"d_?(\w+?)(?P<by_time>[._]?dt)?|(\w+?)[._]?(?:dot|prime)")
_SAME_ARGUMENT = {"fun": "func", "y0": "y", "t": "times", "t_span": "times"}
# What would change the solution, and is not in the rate function
_BESIDE_THE_RATES = {
    "r": r"\b(events|forcings|rootfunc?)\s*=|[\"']iteration[\"']|\b(dede|lagvalue)\(",
    "matlab": r"['\"](events|mass)['\"]\s*,|\bdde(23|sd)\(",
    "python": r"\bddeint\(",
    "julia": r"\b(callback|mass_matrix)\s*=|\b(DDE|SDE|Discrete)Problem\b",
}


def code_statements(
    source: Source,
    text: str,
    language: str,
    added: Sequence[Statement],
    valued: Collection[str],
    started: Collection[str],
) -> list[Statement]:
    """The model in ``text``, as statements. ``added`` are typed ones beside it, which may use its names."""
    for beside in re.finditer(rf"(?m)^[^#%\n]*?(?P<word>{_BESIDE_THE_RATES[language]})", text, re.I):
        problem = "Events, delays, noise and maps are not read from code. Remove this; an event can be typed as a line"
        source.fail(f"{problem} such as at t = 30: beta = 0.1", Node("end", "", beside.start("word")).token)
    program = Program(source, language)
    program.read(syntax.statements(source, text, language), program.script)
    found = _RateFunction(program)
    formulas = Formulas(found, found.states, valued)
    formulas.first_time = found.first_time()
    model: list[Statement] = []
    for state, (rate, trail, at) in zip(found.states, found.derivatives, strict=True):
        formula = formulas.reference(rate, trail, at, written_out=True)
        model.append((written(at, f"{state}' =", formula), formulas.comment(rate)))

    typed = [statement[0].text for statement, _ in added if statement[1:] and statement[1].text == "("]
    wanted = [word.text for statement, _ in added for word in statement if word.kind == "name"]
    for state, start in zip(found.states, found.starts(), strict=True):
        if names.find(state, {*started, *typed}):
            continue
        if start:
            model.append((written(start[2], f"{state}(0) =", formulas.reference(*start, written_out=True)), ""))
        else:
            wanted += [f"{state}0", f"{state}_0"]
    for name in wanted:
        if name in program.script.assignments and names.spelled(name) not in formulas.taken:
            at = program.script.assignments[name][-1].target._replace(position=len(text))
            formulas.reference(found.follow([at], program.script), [(name, program.script)], at)
    return model + sorted(formulas.statements, key=lambda statement: statement[0][0].position)


def _state_of(rate: str) -> str:
    """S for dS, dSdt, dS_dt, dS.dt and Sdot, and else nothing."""
    match = _RATE.fullmatch(rate)
    state = match and (match[1] or match[3])
    return state if state and names.NAME.fullmatch(state) else ""


class _RateFunction(References):
    """Binds the arguments of the rate function, and lists its ``derivatives`` and ``states``."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.given: dict[str, Nodes] = {}  # the arguments of the solver
        self.caller = program.script
        self.vector = "y"  # the name of the list of states
        functions = [block for block in program.script.inner() if len(block.arguments) > 1]
        timed = [block for block in functions if any(_TIME.fullmatch(name.text) for name, *_ in block.arguments)]
        if program.runs:
            result = self.enter(*self.solved(program.runs))
        elif timed or (functions and not program.script.result):
            result = self.enter(self.outermost(timed or functions), None)
        else:
            result = self.bare_body()
        self.start = self.follow(self.given["y"], self.caller) if "y" in self.given else None
        self.derivatives = self.entries(result)
        if len(self.derivatives) > build.MAX_STATES:
            raise ModelError(f"{build.TOO_MANY_NAMES}.")
        self.start = self.start or self.usual(_START, len(self.derivatives))
        self.states = self.name_states()

    def solved(self, calls: Sequence[Call]) -> tuple[Block, list[list[Node]]]:
        """The function that the solver is given, and the values of its arguments after the states and the time."""
        call, *others = calls
        for other in others:
            self.fail("This is a second run, which may have other values. Keep one call of a solver", other.callee)
        parts = split(call.arguments, ",", ";")
        named = {part[0].text: part[2:] for part in parts if texts(part[1:2]) == ["="] and part[2:]}
        placed = [part for part in parts if texts(part[1:2]) != ["="]]
        unnamed = [name for name in SOLVERS[self.language][call.callee.text] if name not in named]
        given = named | dict(zip(unnamed, placed, strict=False))
        self.given, self.caller = {_SAME_ARGUMENT.get(name, name): part for name, part in given.items()}, call.block
        target = self.given.get("func") or [call.callee]
        if texts(target[:2]) == ["@", "("]:
            name = Node("name", "the rate function", call.callee.position)
            self.program.read(
                syntax.unfolded([name, Node("sign", "=", name.position), *target], self.language), call.block
            )
            target = [name]
        if not (function := self.function(target[-1].text, call.block)):
            self.fail("The rate function is not in this text. Add it below", target[-1])
        extra = [list(given["parms"])] if "parms" in given else placed[len(unnamed) :]
        if "args" in given:
            items = self.items(self.follow(given["args"], call.block))
            extra = [list(item.nodes) for item in items] if items else [list(given["args"])]
        return function, extra

    def outermost(self, functions: list[Block]) -> Block:
        """The one of ``functions`` that no other calls."""
        called = {name for block in self.program.script.inner() for name in block.mentions - set(block.functions)}
        function, *others = [block for block in functions if block.head.text not in called] or functions
        for other in others:
            self.fail(f"Both {function.head.text} and {other.head.text} may be the rate function. Keep one", other.head)
        return function

    def enter(self, function: Block, extra: list[list[Node]] | None) -> Nodes:
        """Bind the arguments, and return the rates. ``extra`` is None where no solver is called."""
        arguments = [argument[0] for argument in function.arguments if argument[0].text != "self"]
        output = arguments.pop(0) if self.language == "julia" and len(arguments) > 3 else None
        if len(arguments) < 2 + (self.language == "julia"):
            self.fail("A rate function takes the time and the states", function.head)
        if self.language == "python" and self.program.runs:
            time_first = self.program.runs[0].callee.text != "odeint" or texts(self.given.get("tfirst", ())) == ["True"]
        elif self.language == "python":
            time_first = bool(_TIME.fullmatch(arguments[0].text))
            if time_first == bool(_TIME.fullmatch(arguments[1].text)):
                self.fail("It is not clear which argument is the time. Call it t", arguments[0])
        else:
            time_first = self.language != "julia"
        time = arguments.pop(0 if time_first else 2 if self.language == "julia" else 1)
        states = arguments.pop(0)
        for name, meaning in ((time, TIME), (states, STATES)):
            function.bind(name, [Node("given", meaning, name.position)], function)
        values = {name.text: part for name, part in zip(arguments, extra or (), strict=False)}
        self.bind_values(function, arguments, values, self.caller, called=extra is not None)
        self.rates, self.vector, result = function, states.text, function.result
        for outer in dict.fromkeys(self.scopes(function)):
            if outer.parent and outer is not function:
                self.pass_only_call(outer)
        if output:
            if texts(result) not in ([], [output.text]):
                function.unread.append(result[0])
            result = [output._replace(position=len(self.program.source.text))]
        if arguments:
            self.attached = self.follow([arguments[0]._replace(position=function.head.position)], function)

        while texts(result[1:]) == ["("] and (inner := self.function(result[0].text, self.rates)):
            if inner in self.rates.outwards() or any(
                step.since < 0 for steps in inner.assignments.values() for step in steps
            ):
                self.fail("This function calls itself", result[0])
            require_readable(self.rates, self)
            self.pass_arguments(inner, Call(result[0], result[1].items, self.rates))
            self.rates, result = inner, inner.result
        require_readable(self.rates, self)
        if not result:
            self.fail("This function returns no rates", self.rates.head)
        return result

    def pass_arguments(self, function: Block, call: Call) -> None:
        arguments, placed = [argument[0] for argument in function.arguments], []
        parts = split(call.arguments, ",", ";")
        for part in parts:
            spread = texts(part[:1]) == ["*"] and part[1:] and self.keys(self.follow(part[1:], call.block))
            if "=" not in texts(part):
                placed += [list(selected(part[1:], key)) for key in spread] if spread else [part]
        values = {part[0].text: part[2:] for part in parts if texts(part[1:2]) == ["="] and part[2:]}
        values |= dict(zip([name.text for name in arguments if name.text not in values], placed, strict=False))
        self.bind_values(function, arguments, values, call.block, called=True)

    def pass_only_call(self, function: Block) -> None:
        """Bind the arguments of a function around the run. With several calls of it, they have no one value."""
        calls = [call for call in self.program.calls if call.callee.text == function.head.text]
        arguments = [argument[0] for argument in function.arguments]
        if len(calls) == 1:
            self.pass_arguments(function, calls[0])
        elif calls:
            for name in arguments:
                function.bind(name, (), function)
        else:
            self.bind_values(function, arguments, {}, function, called=False)

    def bind_values(
        self, function: Block, arguments: list[Node], values: dict[str, list[Node]], block: Block, called: bool
    ) -> None:
        """An argument that no call gives has its default, or the value of the same name outside the function."""
        defaults = {part[0].text: split(part, "=")[-1] for part in function.arguments if "=" in texts(part[1:-1])}
        for name in arguments:
            outside = name.text in self.program.script.assignments
            if value := values.get(name.text) or (self.language == "r" and self.given.get(name.text)):
                function.bind(name, value, block)
            elif name.text in defaults and (called or not outside):
                function.bind(name, defaults[name.text], self.program.script)
            elif not outside and _PARAMETERS.fullmatch(name.text) and (usual := self.usual_name(_PARAMETERS)):
                function.bind(name, [usual], self.program.script)

    def bare_body(self) -> Nodes:
        """The rates of statements that stand without their function's head."""
        script, end = self.program.script, len(self.program.source.text)
        formulas = [step.value for steps in script.assignments.values() for step in steps] + [script.result]
        lists: dict[str, Node] = {}
        for row in (row for formula in formulas for row in rows(formula)):
            for node, following in itertools.pairwise(row):
                head = node.items[0] if len(node.items) == 1 else node
                if (
                    head.kind == "name"
                    and following.kind in ("index", "member")
                    and head.text not in script.assignments
                ):
                    lists.setdefault(head.text, head)
        states = [node for name, node in lists.items() if not _PARAMETERS.fullmatch(name)]
        for other in states[1:]:
            self.fail(
                f"Both {states[0].text} and {other.text} may hold the states. Add the function's first line", other
            )
        for node in states:
            script.bind(node, [Node("given", STATES, node.position)], script)
            self.vector = node.text
        for name in {"t", "time"} - set(script.assignments):
            script.bind(Node("name", name, 0), [Node("given", TIME, 0)], script)
        if parameters := self.usual_name(_PARAMETERS):
            self.attached = self.follow([parameters], script)
        if script.result:
            return script.result

        rates = [
            steps[-1].target._replace(position=end) for name, steps in script.assignments.items() if _state_of(name)
        ]
        uses = Counter(node.text for formula in formulas for row in rows(formula) for node in row)
        vectors = [node for node in rates if self.keys(self.follow([node], script))]
        by_time = [node for node in rates if re.search("dt$|dot$|prime$", node.text)]
        rates = vectors or by_time or [node for node in rates if self.looks_like_a_rate(node, uses)]
        if not rates:
            raise ModelError("The model has no equations. Write each as dS/dt = ..., or give the whole rate function.")
        for other in vectors[1:]:
            self.fail(f"Both {vectors[0].text} and {other.text} may hold the rates. Keep one", other)
        comma = Node("sign", ",", end)
        return rates if vectors else [Node("group", "(", end, [part for node in rates for part in (node, comma)])]

    def looks_like_a_rate(self, name: Node, uses: Counter[str]) -> bool:
        """Whether ``dS = ...`` is the rate of S, and no parameter such as delta or a death rate dI."""
        script, state = self.program.script, _state_of(name.text)
        value = self.follow([name], script)
        if not any(node.kind == "name" for row in rows(value.nodes) for node in row) and value.nodes:
            return False
        is_set = state in script.assignments and self.follow([name._replace(text=state)], script).path[0] != STATES
        return not is_set and bool(uses[state] or (not uses[name.text] and (state[0].isupper() or len(state) == 1)))

    def usual_name(self, pattern: re.Pattern[str], count: int | None = None) -> Node | None:
        """The one list outside the function that has a usual name, and ``count`` entries."""
        script, found = self.program.script, []
        for name, steps in script.assignments.items():
            if pattern.fullmatch(name) and steps[-1].since > 0:
                node = steps[-1].target._replace(position=len(self.program.source.text))
                size = len(self.keys(self.follow([node], script)))
                found += [node] * (size > 0 and count in (None, size))
        for other in found[1:]:
            self.fail(f"Both {found[0].text} and {other.text} may be meant. Keep one, or add the solver's call", other)
        return found[0] if found else None

    def usual(self, pattern: re.Pattern[str], count: int) -> Value | None:
        name = self.usual_name(pattern, count)
        return self.follow([name], self.program.script) if name else None

    def entries(self, nodes: Nodes) -> list[tuple[Value, Trail, Node]]:
        """Each entry of a list of the rate function, or the one number that stands in its place."""
        trail: Trail = []
        whole = self.follow(nodes, self.rates, trail)
        if self.language == "r" and texts(whole.nodes[:1]) == ["list"] and (items := self.items(whole)):
            whole = self.follow(items[0].nodes, items[0].block, trail)  # the others are only reported
        return self.members(whole, trail, nodes[0])

    def members(self, whole: Value, trail: Trail, at: Node) -> list[tuple[Value, Trail, Node]]:
        keys, entries = self.keys(whole), []
        if whole.history and all(isinstance(key, int) for key in keys):
            if keys and sorted(keys) != list(range(len(keys))):
                self.fail("An entry of this list is never set. Give each, even if it is zero", whole.history[-1].target)
            keys = sorted(keys)
        for key in keys:
            own: Trail = []
            value = self.member(whole, key, at, own)
            entries.append((value, own, value.nodes[0] if value.nodes else at))
        return entries or [(whole, trail, whole.nodes[0] if whole.nodes else at)]

    def name_states(self) -> list[str]:
        """From the function's ``S = y[1]``, else the labels of the start, else the names of the rates, else ``y1``."""
        count, first = len(self.derivatives), int(self.language != "python")
        of_rates = [next(filter(None, (_state_of(name) for name, _ in trail)), "") for _, trail, _ in self.derivatives]
        keys = self.keys(self.start) if self.start else []
        labels = [key for key in keys if isinstance(key, str)]
        is_distinct = len(set(of_rates) - {""}) == count
        self.labels = labels if len(labels) == count else of_rates if is_distinct else []
        numbered = [f"{self.vector}{place + first}" for place in range(count)] if count > 1 else [self.vector]
        states = list(self.labels or numbered)
        for name, (step, *_) in reversed(self.rates.assignments.items()):
            selects = any(node.kind in ("index", "member") for row in rows(step.value) for node in row)
            if selects and step.key is None and len(step.value) <= 2:
                root, *place = self.follow(step.value, step.block).path
                if root == STATES and len(place) == 1 and place[0] < count:
                    states[place[0]] = name
        if self.rates.attached and not labels and states == of_rates and self.rates.mentions.isdisjoint(states):
            self.fail(
                "It is not clear which names are the states. Add their starts, as init <- c(S = 9, I = 1)",
                self.rates.head,
            )
        for state, due, (_, _, at) in zip(of_rates, states, self.derivatives, strict=True):
            if state in states and state != due:
                problem = f"The rate of {state} is returned in the place of {due}"
                self.fail(f"{problem}. Give the rates in the order of the states", at)
        return [re.sub(r"\W", "_", state) for state in states]

    def starts(self) -> list[tuple[Value, Trail, Node] | None]:
        if not self.start or not (self.start.nodes or self.start.history):
            return [None] * len(self.states)
        at = self.start.nodes[0] if self.start.nodes else self.start.history[0].target
        entries = self.members(self.start, [], at)
        if len(entries) != len(self.states):
            self.fail(f"There are {len(self.states)} rates. Write out a start for each here", at)
        return list(entries)

    def first_time(self) -> Value | Node | None:
        """The time at which the solver starts, or the node at which that cannot be read."""
        if "times" not in self.given:
            return None
        times = self.follow(self.given["times"], self.caller)
        words = texts(times.nodes)
        if ":" in words[1:]:
            return self.follow(times.nodes[: words.index(":", 1)], times.block)
        if words[1:] == ["("] and words[0] in ("seq", "linspace", "arange", "range"):
            parts = split(times.nodes[1].items, ",")
            named = [part[2:] for part in parts if texts(part[:2]) in (["from", "="], ["start", "="]) and part[2:]]
            placed = [part for part in parts if "=" not in texts(part)]
            if len(parts) == 1 and words[0] in ("arange", "range"):
                return None
            if named or (placed and len(parts) > 1):
                return self.follow((named or placed)[0], times.block)
        if self.keys(times):
            return self.member(times, self.keys(times)[0], self.given["times"][0], [])
        return self.given["times"][0]
