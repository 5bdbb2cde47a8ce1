"""How results are written in a notebook: few digits, so that every processor prints the same."""

import html
from collections.abc import Iterable, Sequence
from typing import Any


def digits(value: complex, count: int = 6) -> str:
    if value.imag == 0:
        return f"{value.real + 0.0:.{count}g}"
    return f"{value.real + 0.0:.{count}g}{value.imag:+.{count}g}i"


def point(state: dict[str, float]) -> str:
    return ", ".join(f"{name} = {digits(value)}" for name, value in state.items())


class Table:
    """A result that shows as rows of text, with a note below."""

    note: str

    def _rows(self) -> Iterable[Sequence[Any]]:
        """The heading, then the rows."""
        raise NotImplementedError

    def __repr__(self) -> str:
        rows = [[str(cell) for cell in row] for row in self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, self.note]).rstrip()

    def _repr_html_(self) -> str:
        rows = [
            "".join(f'<{tag} style="text-align:left">{_text(cell)}</{tag}>' for cell in row)
            for index, row in enumerate(self._rows())
            for tag in ["td" if index else "th"]
        ]
        body = "".join(f"<tr>{row}</tr>" for row in rows[1:])
        note = f"<p>{_text(self.note)}</p>" if self.note else ""
        return f"<table><thead><tr>{rows[0]}</tr></thead><tbody>{body}</tbody></table>{note}"


def _text(cell: Any) -> str:
    return html.escape(str(cell)).replace("$", "<span>$</span>")  # a dollar in its own element starts no formula
