"""Follow a name in a program, through assignments, arguments and lists, to the formula that it stands for."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from .program import Assignment, Block, Guard, Key, Program, key_of, selected
from .syntax import is_operand
from .trees import Node, Nodes, split, texts

TIME, STATES = "the time", "the states"
_LISTS = ("c", "list", "dict", "Dict", "struct", "deal", "SVector", "LVector", "ComponentArray", "ComponentVector")
_CONVERSIONS = ("array", "asarray", "float", "tuple", "unname", "as.numeric", "as.vector", "as.list", "unlist")

Trail = list[tuple[str, Block]]  # the names by which a value was reached, and where each is written


class Value(NamedTuple):
    """A formula or list (``nodes``), one set in several steps (``history``), or neither if the text gives no value.

    ``path`` is the same for all references to one value.
    """

    path: tuple[Any, ...]
    block: Block
    nodes: Nodes = ()
    history: Sequence[Assignment] = ()


class Item(NamedTuple):
    label: str
    nodes: Nodes
    block: Block


def _bare(nodes: Nodes) -> Nodes:
    """``nodes`` without the brackets, conversions and transposes that leave a value as it is."""
    words = texts(nodes)
    if words in (["("], ["{"]) and nodes[0].items and not {",", "=", ":", ";"} & set(texts(nodes[0].items)):
        return _bare([node for node in nodes[0].items if node.text != "\n"] or nodes[0].items[:1])
    if words[1:] == ["("] and words[0] in _CONVERSIONS and (parts := split(nodes[1].items, ",")):
        return _bare(parts[0])
    if words[1:] == ["'"] or (words[1:] == ["("] and texts(nodes[1].items) == [":"]):
        return _bare(nodes[:1])
    return nodes


def _covers(history: Sequence[Assignment], guards: tuple[Guard, ...] = ()) -> bool:
    """Whether one of the assignments is made in every case in which ``guards`` hold."""
    inside = [step.guards[len(guards) :] for step in history if step.guards[: len(guards)] == guards]
    return () in inside or any(
        rest[0].holds and all(_covers(history, (*guards, rest[0]._replace(holds=holds))) for holds in (True, False))
        for rest in inside
    )


class References:
    def __init__(self, program: Program) -> None:
        self.program, self.language = program, program.language
        self.rates = program.script  # the block of the rate function
        self.labels: list[str] = []  # of the states, where the program uses them by name
        self.attached: Value | None = None  # the list of parameters that R's with(...) opens

    def fail(self, problem: str, node: Node) -> NoReturn:
        self.program.source.fail(problem, node.token)

    def scopes(self, block: Block) -> list[Block]:
        return block.outwards() + [outer for call in self.program.runs[:1] for outer in call.block.outwards()]

    def function(self, name: str, block: Block) -> Block | None:
        return next((scope.functions[name] for scope in self.scopes(block) if name in scope.functions), None)

    def follow(self, nodes: Nodes, block: Block, trail: Trail | None = None) -> Value:
        trail = [] if trail is None else trail
        nodes = _bare(nodes)
        first, last = nodes[0], nodes[-1]
        if last.kind in ("index", "member") and all(map(is_operand, nodes)) and len(nodes) > 1:
            trail += [(last.text, block)] * (last.kind == "member")
            return self.member(self.follow(nodes[:-1], block), key_of(last), last, trail)
        if len(nodes) == 1 and first.kind == "given":
            return Value((first.text,), block)
        if len(nodes) == 1 and first.kind == "name":
            trail.append((first.text, block))
            return self.variable(first, block, trail)
        return Value((first.position, last.position), block, nodes)

    def variable(self, name: Node, block: Block, trail: Trail) -> Value:
        is_state = name.text in self.labels and self.rates in block.outwards()
        state = Value((STATES, self.labels.index(name.text)), block) if is_state else None
        if state and not self.rates.parent:
            return state
        for scope in self.scopes(block):
            calls = [call.callee.position for call in self.program.runs if call.block is scope]
            now = name.position if scope is block else calls[0] if calls else math.inf
            if history := [step for step in scope.assignments.get(name.text, ()) if step.since <= now]:
                return self.assigned(history, scope.guards_at(int(now)) if now < math.inf else (), trail)
            if scope is self.rates and (scope.attached or not scope.parent):
                if state:
                    return state
                if self.attached and name.text in self.keys(self.attached):
                    return self.member(self.attached, name.text, name, trail)
        for scope in [] if state else self.scopes(block):  # a value that was added below its use
            below = [step for step in scope.assignments.get(name.text, ()) if step.target.position > name.position]
            if below := [step for step in below if not step.guards]:
                return self.assigned(below, (), trail)
        return state or Value((name.text,), block)

    def assigned(self, history: Sequence[Assignment], certain: tuple[Guard, ...], trail: Trail) -> Value:
        """The value after ``history``, at a place where the guards ``certain`` hold."""
        history = [step._replace(guards=tuple(g for g in step.guards if g not in certain)) for step in history]
        last = history[-1]
        for first in reversed(range(len(history))):
            if _covers([step for step in history[first:] if step.key is None]):
                history = history[first:]
                break
        else:  # where no branch sets it, it is as it was before them
            if history[0].guards and history[0].key is None:
                before = history[0].target._replace(position=history[0].guards[0].position)
                history = [history[0]._replace(value=[before], guards=()), *history]
        path = (last.target.position, last.since, len(history))
        if len(history) > 1 or last.key is not None or not last.value:
            return Value(path, last.block, history=history)
        value = self.follow(last.value, last.block, trail)
        is_its_own = value.nodes and value.nodes[0] is _bare(last.value)[0]
        return value._replace(path=path) if is_its_own else value

    def member(self, whole: Value, key: Key, at: Node, trail: Trail) -> Value:
        if whole.history:
            steps = [step for step in whole.history if step.key in (key, None)]
            if any(step.key is not None and type(step.key) is not type(key) for step in whole.history):
                self.fail("This list is set by name and read by place, or the other way round. Use one of them", at)
            if not steps:
                return Value((*whole.path, key), whole.block)
            own = [
                step._replace(
                    key=None, value=selected(step.value, key) if step.key is None and step.value else step.value
                )
                for step in steps
            ]
            value = self.assigned(own, (), trail)
            return value._replace(path=(*value.path, key)) if value.history else value
        if whole.path == (STATES,) and isinstance(key, str):
            if key not in self.labels:
                self.fail(f"It is not clear which state {key:.60} is. Name the states in the list of starts", at)
            key = self.labels.index(key)
        if not whole.nodes:
            return Value((*whole.path, key), whole.block)
        items = self.items(whole) or []
        found = items[key : key + 1] if isinstance(key, int) else [item for item in items if item.label == key]
        if not found and items and isinstance(key, str):
            return Value((*whole.path, key), whole.block)
        if len(found) != 1:
            place = self.program.source.place(whole.nodes[0].token)
            self.fail(f"This entry cannot be read from the list at {place}. Write the list out, once for each", at)
        trail += [(found[0].label, found[0].block)] * bool(found[0].label)
        return self.follow(found[0].nodes, found[0].block, trail)

    def keys(self, value: Value) -> list[Key]:
        """The label, or else the place, of each entry of a list. A number has none."""
        if not value.history:
            return [item.label or place for place, item in enumerate(self.items(value) or ())]
        first = value.history[0]
        keys = self.keys(self.follow(first.value, first.block)) if first.key is None and first.value else []
        return list(dict.fromkeys(keys + [step.key for step in value.history if step.key is not None]))

    def items(self, value: Value) -> list[Item] | None:
        """The entries of a list that is written out, or None for anything else."""
        nodes, words = value.nodes, texts(value.nodes)
        is_call = words[1:] == ["("] and words[0] in _LISTS
        if not (is_call or "," in words or words in (["("], ["["], ["{"])):
            return None
        parts = split(nodes if "," in words else nodes[-1].items, ",", ";")
        if words == ["["] and len(parts) == 1 and self.language in ("matlab", "julia"):
            parts = self.between_spaces(parts[0])
        if words[0] == "struct":
            return [
                Item(name[0].text, entry, value.block) for name, entry in zip(parts[::2], parts[1::2], strict=False)
            ]
        items = []
        for part in parts:
            if texts(part[1:2]) in (["="], [":"], ["=>"]) and part[0].kind in ("name", "string") and part[2:]:
                items.append(Item(part[0].text, part[2:], value.block))
            elif words[0] == "c" or self.language == "matlab":  # which join the lists in them
                is_named = len(part) == 1 and part[0].kind == "name"
                inner = self.items(self.follow(part, value.block) if is_named else Value((), value.block, _bare(part)))
                items += inner or [Item("", part, value.block)]
            else:
                items.append(Item("", part, value.block))
        return items

    def between_spaces(self, row: Nodes) -> list[list[Node]]:
        """The entries of ``[a -b c - d]``, which are three."""
        text, parts = self.program.source.text, [[row[0]]]
        for last, node in itertools.pairwise(row):
            is_a_sign = node.kind == "sign" and node.text in "+-" and not text[node.position + 1].isspace()
            if is_operand(last) and text[node.position - 1].isspace() and (is_operand(node) or is_a_sign):
                parts.append([])
            parts[-1].append(node)
        return parts
