"""What a program's text assigns to each name, in which function and under which conditions."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..expression import Source
from .trees import Node, Nodes, rows, split, texts

Key = int | str  # an index, counted from 0, or the name of a member
_SOLVERS_OF_R = ("ode", "lsoda", "lsode", "lsodes", "lsodar", "vode", "radau", "rk4", "rk", "euler")
_SOLVERS_OF_MATLAB = ("ode45", "ode23", "ode113", "ode78", "ode89", "ode15s", "ode23s", "ode23t", "ode23tb")
# The leading arguments of each language's solvers
SOLVERS: dict[str, dict[str, tuple[str, ...]]] = {
    "r": dict.fromkeys(_SOLVERS_OF_R, ("y", "times", "func", "parms")),
    "matlab": dict.fromkeys(_SOLVERS_OF_MATLAB, ("func", "times", "y", "options")),
    "python": {"odeint": ("func", "y0", "t", "args"), "solve_ivp": ("fun", "t_span", "y0")},
    "julia": {"ODEProblem": ("func", "y", "times", "parms")},
}
_PLAIN_BLOCKS = ("begin", "let", "try", "with", "module")
_UNFOLLOWED_BLOCKS = ("for", "parfor", "while", "switch", "class", "struct", "mutable", "except", "finally")
_WITHOUT_EFFECT = {"global", "nothing", "pass", "import", "from", "print", "println", "disp", "fprintf", "cat"}
_WITHOUT_EFFECT |= {"assert", "@assert", "error", "warning", "raise", "stop", "stopifnot"}


class Guard(NamedTuple):
    """An assignment is made where ``condition`` is as ``holds`` says. In a loop there is no condition to read."""

    position: int
    holds: bool
    condition: Nodes


class Assignment(NamedTuple):
    target: Node
    key: Key | None  # where only one member is set
    value: Nodes  # empty where it cannot be read, as in a loop
    block: "Block"
    since: int  # the position from which on it counts
    guards: tuple[Guard, ...] = ()


@dataclass(eq=False)
class Block:
    """The script, or one function."""

    head: Node
    parent: "Block | None" = None
    arguments: list[list[Node]] = field(default_factory=list)
    assignments: dict[str, list[Assignment]] = field(default_factory=dict)
    functions: dict[str, "Block"] = field(default_factory=dict)
    result: Nodes = ()
    attached: bool = False  # whether the members of its arguments are names in it, as in R's with(...)
    unread: list[Node] = field(default_factory=list)
    guards_from: list[tuple[int, tuple[Guard, ...]]] = field(default_factory=list)
    mentions: set[str] = field(default_factory=set)  # every name in it

    def outwards(self) -> list["Block"]:
        return [self, *(self.parent.outwards() if self.parent else ())]

    def inner(self) -> list["Block"]:
        return [block for function in self.functions.values() for block in (function, *function.inner())]

    def bind(self, name: Node, value: Nodes, block: "Block") -> None:
        """Give an argument its value, which is written in ``block``."""
        self.assignments.setdefault(name.text, []).insert(0, Assignment(name, None, value, block, since=-1))

    def guards_at(self, position: int) -> tuple[Guard, ...]:
        return next((guards for start, guards in reversed(self.guards_from) if start <= position), ())


class Call(NamedTuple):
    callee: Node
    arguments: Nodes
    block: Block


def key_of(node: Node) -> Key:
    return int(node.text) if node.kind == "index" else node.text


def selected(value: Nodes, key: Key) -> Nodes:
    """The nodes of ``(value)[key]``."""
    at = value[0].position
    return [Node("group", "(", at, value), Node("index" if isinstance(key, int) else "member", str(key), at)]


def _after(line: Nodes) -> int:
    return max(node.position for row in rows(line) for node in row) + 1


class Program:
    """The blocks of a text, and its calls."""

    def __init__(self, source: Source, language: str) -> None:
        self.source, self.language = source, language
        self.script = Block(Node("name", "", 0))
        self.calls: list[Call] = []

    @functools.cached_property
    def runs(self) -> list[Call]:
        """The calls of a solver, once the text is read."""
        return [call for call in self.calls if call.callee.text in SOLVERS[self.language]]

    def read(self, statements: Iterable[Nodes], outermost: Block) -> None:
        opened: list[tuple[Block, tuple[Guard, ...], int]] = [(outermost, (), 0)]  # with the guards from outside an if
        reached = 0
        for line in statements:
            block, guards, outside = opened[-1]
            first, words = line[0], texts(line)
            word = "" if words[1:2] in (["="], [","]) else words[0]
            block.mentions |= {node.text for row in rows(line) for node in row if node.kind == "name"}
            if word == "end" and first.kind == "sign":
                del opened[max(1, len(opened) - 1) :]
            elif word == "function":
                opened.append((self.function(line, block), (), 0))
            elif word in _PLAIN_BLOCKS or (word == "if" and "__name__" in words):
                opened.append((block, guards, len(guards)))
            elif word == "if":
                opened.append((block, (*guards, Guard(first.position, True, line[1:])), len(guards)))
            elif word in ("elseif", "else"):
                failed = [guard._replace(holds=False) for guard in guards[outside:]]
                own = [Guard(first.position, True, line[1:])] * (word == "elseif")
                opened[-1] = block, (*guards[:outside], *failed, *own), outside
            elif word in _UNFOLLOWED_BLOCKS or (self.language == "julia" and {"begin", "do", "for"} & set(words)):
                opened.append((block, (*guards, Guard(first.position, True, ())), len(guards)))
                block.unread.append(first)
                counters = split(line[1].items if words[1:] == ["("] else line[1:], "in", "=")[:1]
                for counter in counters if word == "for" else ():
                    self.assign(counter, (), block, first.position, ())
            else:
                self.statement(line, block, guards)
            reached = max(reached, _after(line))
            block, guards, _ = opened[-1]
            block.guards_from.append((reached, guards))

    def function(self, line: Nodes, parent: Block) -> Block:
        output = line[1:2] if "=" in texts(line[:3]) else ()  # MATLAB's function dydt = ...
        head, *rest = line[3 if output else 1 :] or line
        arguments = split(rest[0].items, ",", ";") if rest else []
        block = Block(head, parent, arguments)
        if head.text in parent.functions:
            self.source.fail(f"The function {head.text:.60} is defined twice. Keep one", head.token)
        parent.functions[head.text] = block
        if output:
            block.result = [(output[0].items or output)[0]._replace(position=len(self.source.text))]
        return block

    def statement(self, line: Nodes, block: Block, guards: tuple[Guard, ...]) -> None:
        for row in rows(line):
            for node, following in itertools.pairwise(row):
                if node.kind == "name" and following.is_group("("):
                    self.calls.append(Call(node, following.items, block))
        if texts(line)[0] in ("const", "local", "global") and "=" in texts(line[2:]):
            line = line[1:]
        first, words = line[0], texts(line)
        since = _after(line)
        update = next((place for place, word in enumerate(words) if word in ("+=", "-=", "*=", "/=", "^=")), 0)
        if first.kind == "sign" and words[0] in ("+", "-", "*", "/"):
            problem = "This line begins with an operator, so the program does not join it to the one before"
            self.source.fail(f"{problem}. Put the whole formula in brackets", first.token)
        elif update and line[update + 1 :]:
            sign = line[update]._replace(text=words[update][0])
            value = [*line[:update], sign, Node("group", "(", sign.position, line[update + 1 :])]
            self.assign(line[:update], value, block, since, guards)
        elif "=" in words and words[0] != "return":
            if "=" in (words[0], words[-1]):
                self.source.fail("One side of this assignment is missing", first.token)
            *targets, value = split(line, "=")
            for target in targets:
                self.assign(target, value, block, since, guards)
        elif words == ["attach"]:
            block.attached = True
        elif first.kind == "string" or words[0] in _WITHOUT_EFFECT or words in (["return"], ["return", "nothing"]):
            block.unread += [first] * bool(guards and words[0] == "return")
        elif words[0] in ("return", "list") or (block.parent and self.language in ("r", "julia")):
            if guards or block.result:
                block.unread.append(first if guards else block.result[0])
            block.result = line[1:] if words[0] == "return" else line
        else:
            block.unread.append(first)
            if words[1:] == ["", "("] and line[1].text in ("update", "append", "insert", "extend"):
                self.assign(line[:1], (), block, since, guards)

    def assign(self, target: Nodes, value: Nodes, block: Block, since: int, guards: tuple[Guard, ...]) -> None:
        def record(name: Node, key: Key | None, nodes: Nodes) -> None:
            in_a_loop = any(not guard.condition for guard in guards)
            made = Assignment(name, key, () if in_a_loop else nodes, block, since, () if in_a_loop else guards)
            block.assignments.setdefault(name.text, []).append(made)

        first, words = target[0], texts(target)
        if words[1:2] == [":"] or (words[1:] in (["["], ["("]) and texts(target[1].items) == [":"]):
            target, words = target[:1], words[:1]  # beta: float = 1, and du[:] = ...
        if len(target) == 1 and first.kind == "name":
            record(first, None, value)
        elif len(target) == 2 and first.kind == "name" and target[1].kind in ("index", "member"):
            record(first, key_of(target[1]), value)
        elif words[0] == "@unpack" or "," in words or (len(target) == 1 and first.kind == "group"):
            several = target[1:] if words[0] == "@unpack" else first.items if len(target) == 1 else target
            by_name = words[0] == "@unpack" or texts(several[:1]) == [";"]
            readable = value and "*" not in texts(several)
            for place, one in enumerate(split(several, ",", ";")):
                member = selected(value, one[0].text if by_name else place) if readable else ()
                self.assign(one, member, block, since, guards)
        elif words[0] != "names":
            block.unread.append(first)
            for node in target[:2]:
                if node.kind == "name":
                    record(node, None, ())
