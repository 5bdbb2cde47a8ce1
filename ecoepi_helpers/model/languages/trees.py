"""Tokens nested by their brackets, on which the translations work."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from .. import build
from ..expression import Source, Token, tokens


class Node(NamedTuple):
    """A token. One of the kind "group" is an opening bracket, and holds the ``items`` up to its closing one."""

    kind: str
    text: str
    position: int
    items: Sequence["Node"] = ()

    @property
    def token(self) -> Token:
        return Token(self.kind, self.text, self.position)

    def is_group(self, bracket: str) -> bool:
        return self.kind == "group" and self.text == bracket


Nodes = Sequence[Node]


def nested(source: Source, flat: Iterable[Node], brackets: Mapping[str, str]) -> list[Node]:
    """``flat`` with each pair of ``brackets`` as one group."""
    opened: list[Node] = []
    levels: list[list[Node]] = [[]]
    for node in flat:
        if node.kind == "sign" and node.text in brackets:
            if len(opened) >= build.MAX_DEPTH:
                source.fail(f"The brackets are nested past the limit of {build.MAX_DEPTH} levels", node.token)
            opened.append(node)
            levels.append([])
        elif node.kind == "sign" and node.text in brackets.values():
            if not opened:
                source.fail("This bracket closes none", node.token)
            if brackets[opened[-1].text] != node.text:
                source.fail(f"The bracket at {source.place(opened[-1].token)} is still open here", node.token)
            items = levels.pop()
            levels[-1].append(opened.pop()._replace(kind="group", items=items))
        else:
            levels[-1].append(node)
    if opened:
        source.fail("This bracket is never closed", opened[-1].token)
    return levels[0]


def texts(nodes: Nodes) -> list[str]:
    """The text of each node, by which signs and words are found. A quoted text or a member's name is neither."""
    return ["" if node.kind in ("string", "member", "index") else node.text for node in nodes]


def split(nodes: Nodes, *signs: str) -> list[list[Node]]:
    """The parts between ``signs``, without the empty ones."""
    parts: list[list[Node]] = [[]]
    for node, text in zip(nodes, texts(nodes), strict=True):
        if text in signs:
            parts.append([])
        else:
            parts[-1].append(node)
    return [part for part in parts if part]


def rows(nodes: Nodes) -> Iterator[Nodes]:
    """``nodes``, and the items of each group at any depth."""
    yield nodes
    for node in nodes:
        if node.items:
            yield from rows(node.items)


def written(at: Node, *parts: str | Sequence[Token]) -> list[Token]:
    """Tokens of the typed language. A part that is text takes the position of ``at``."""
    result: list[Token] = []
    for part in parts:
        result += [word._replace(position=at.position) for word in tokens(part)] if isinstance(part, str) else part
    return result


def listed(at: Node, parts: Iterable[Sequence[Token]], sign: str = ",") -> list[Token]:
    """``parts`` in brackets, with ``sign`` between them."""
    return written(at, "(", [word for part in parts for word in written(at, sign, part)][1:], ")")
