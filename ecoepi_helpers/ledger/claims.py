"""A row of the claims ledger, and how rows are shown."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

from ..display.page import Page, folded, html_page, prose
from ..display.typeset import grid_html

VERDICTS = {True: "reproduced", False: "differs", None: "not checkable"}
OURS = "ours"
# What a finding of each weight does, said of one and of several.
WEIGHTS = {
    "conclusion": ("changes a conclusion", "change a conclusion"),
    "slip": ("is a local slip", "are local slips"),
    "scan": ("may be the scan's", "may be the scan's"),
}
# Each badge has its own background, and so reads the same in the light and the dark theme.
_BADGES = {"reproduced": "#00694d", "differs": "#a84300", "not checkable": "#5f6368", OURS: "#005c91"}


class Comparison(NamedTuple):
    """Whether two things agree (None: it could not be told), by which method, and on what evidence."""

    agrees: bool | None
    basis: str
    evidence: str


@dataclass(frozen=True)
class Finding:
    """One cause of differences, however many rows inherit it."""

    title: str
    weight: str
    explanation: str


@dataclass(frozen=True)
class Claim:
    """What a paper prints, what was computed, and how they compare. Text may hold LaTeX between dollar signs.

    ``values`` are the computed numbers, which another run should repeat within the relative ``tolerance``.
    A value that the paper does not print has the basis "ours" and the verdict "not checkable".
    ``finding`` and ``explanation`` are those of its ``Finding``, whose ``weight`` it has if it differs.

    The ``basis`` is "symbolic", "proof", "proof step", "random samples", "printed digits", "tolerance", "outcome",
    "counterexample", "reason" or "ours". A formula's ``values`` are those at one seeded point. The ``tolerance`` of a
    number is 10^(1 - digits), or the width of ``between``.
    """

    where: str
    claim: str
    printed: str
    computed: str
    verdict: str
    basis: str
    evidence: str
    note: str
    values: tuple[float, ...]
    tolerance: float
    finding: str = ""
    weight: str = ""
    explanation: str = ""

    @property
    def word(self) -> str:
        return OURS if self.basis == OURS else self.verdict

    @property
    def remarks(self) -> str:
        evidence = self.evidence and self.evidence[0].upper() + self.evidence[1:].rstrip(".") + "."
        cause = self.weight and f"Finding: {self.finding.rstrip('.')} ({WEIGHTS[self.weight][0].removeprefix('is ')})."
        return " ".join(filter(None, [evidence, self.note, cause]))


def _badge(row: Claim) -> str:
    style = f"background-color:{_BADGES[row.word]};color:#fff;padding:1px 7px;border-radius:9px;white-space:nowrap"
    return f'<span style="{style}">{row.word}</span>'


def _sides(row: Claim) -> list[tuple[str, str]]:
    """The printed and the computed. A formula that is proved right as printed stands once."""
    if row.printed == row.computed or (row.verdict == "reproduced" and row.basis == "symbolic"):
        return [("printed and computed", row.printed)] if row.printed else []
    return [(side, text) for side, text in (("printed", row.printed), ("computed", row.computed)) if text]


def _side_html(side: str, text: str) -> str:
    return f'<span style="color:#888">{side}</span>&nbsp; {prose(text)}'


def _line(row: Claim) -> str:
    sides = "; ".join(f"{side} {text}" for side, text in _sides(row))
    return " ".join(
        filter(None, [f"[{row.word}] {row.where}: {row.claim.rstrip('.')}.", sides and f"({sides})", row.remarks])
    )


def verdict_page(row: Claim) -> Page:
    """One row, to stand next to its derivation."""
    sides = [_side_html(*side) for side in _sides(row)]
    roomy = len(row.printed + row.computed) > 110
    detail = ("<br>" if roomy else " &emsp;").join(filter(None, [*sides, prose(row.remarks)]))
    style = f"border-left:3px solid {_BADGES[row.word]};padding:2px 10px;margin:3px 0;line-height:1.7"
    head = f"{_badge(row)} <b>{prose(row.where)}</b>&ensp;{prose(row.claim)}"
    return html_page(_line(row), f'<div style="{style}">{head}<br>{detail}</div>')


def summary(rows: Sequence[Claim]) -> str:
    """The count of each verdict."""
    counts = Counter(row.word for row in rows)
    claims, ours = len(rows) - counts[OURS], counts[OURS]
    return (
        f"{claims} claim{'s' * (claims != 1)}: {counts['reproduced']} reproduced, {counts['differs']} "
        f"differ{'s' * (counts['differs'] == 1)}, {counts['not checkable']} not checkable."
    ) + (f" {ours} further result{'s are' if ours > 1 else ' is'} ours." if ours else "")


def findings(rows: Sequence[Claim]) -> dict[Finding, list[Claim]]:
    """The causes of the differences, the weightiest first, each with the rows that differ by it."""
    found: dict[Finding, list[Claim]] = {}
    for weight in WEIGHTS:
        for row in rows:
            if row.weight == weight:
                found.setdefault(Finding(row.finding, row.weight, row.explanation), []).append(row)
    return found


def _findings_page(rows: Sequence[Claim]) -> tuple[list[str], str]:
    """The findings under their weights, as lines of text and as HTML."""
    lines, markup, found = [], "", findings(rows)
    for weight, said in WEIGHTS.items():
        items = [
            (finding, "; ".join(dict.fromkeys(row.where for row in inheriting)))
            for finding, inheriting in found.items()
            if finding.weight == weight
        ]
        if items:
            several = len(items) > 1
            lines.append(f"{len(items)} finding{'s' * several} {said[several]}:")
            entries = (
                f"<li><b>{prose(f.title)}</b> ({prose(places)}). {prose(f.explanation)}</li>" for f, places in items
            )
            markup += f"<p>{prose(lines[-1])}</p><ul>{''.join(entries)}</ul>\n"
            lines += [f"- {finding.title} ({places}). {finding.explanation}" for finding, places in items]
    return lines, markup


def ledger_page(title: str, rows: Sequence[Claim]) -> Page:
    """The findings, then all rows as a table with the paper's claims first, and the rows as JSON in the metadata."""

    def cells(row: Claim) -> list[str]:
        lines = [prose(row.claim), *(_side_html(*side) for side in _sides(row)), f"<small>{prose(row.remarks)}</small>"]
        return [f"<b>{prose(row.where)}</b>", _badge(row), f'<div style="line-height:1.7">{"<br>".join(lines)}</div>']

    ordered = sorted(rows, key=lambda row: row.basis == OURS)
    markup = f"<p><b>{prose(title)}</b></p><p>{summary(rows)}</p>\n"
    grid = grid_html(["Where", "Verdict", "Claim and evidence"], map(cells, ordered))
    lines, causes = _findings_page(rows)
    markup += causes + folded("Every claim, in one table", grid) if causes else grid
    text = "\n".join([f"{title}\n{summary(rows)}".strip(), *lines, *map(_line, ordered)])
    return html_page(text, markup, ledger={"title": title, "rows": [asdict(row) for row in rows]})
