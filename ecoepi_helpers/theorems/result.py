"""``Theorem``: the result of ``boundedness``, ``persistence`` and ``global_stability``."""

import html
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ..algebra import Equilibrium
from ..algebra.rendering import words
from ..model import Frozen, Model
from .certificates import Absorbing, Certificate, Convergence, Permanence
from .invasion import InvasionGraph
from .system import OutOfWork, System
from .verify import Unproved, verify
from .witnesses import Witness

CLAIMS = {Absorbing: "boundedness", Permanence: "persistence", Convergence: "global stability"}
VERDICTS = {True: "proved", False: "refuted", None: "open"}
WIDTH = 110  # of plain text


class Paragraph(NamedTuple):
    """A ``role`` such as Theorem or Proof, and its words: ``plain``, and with formulas between dollar signs."""

    role: str
    plain: str
    typeset: str


@dataclass(frozen=True, eq=False, repr=False)
class Theorem:
    """A statement about all orbits of a model: proved, refuted or left open.

    Attributes:
        claim: ``boundedness``, ``persistence`` or ``global stability``.
        holds: True with a verified ``certificate``, False with a ``witness``, or None with a ``reason``.
        witness: also set, with None, for a point at which the reader's function or the orthant's invariance fails.
        evidence: with None, what simulation suggests.
        bound: for boundedness, the most that each state can be in the limit.
        equilibrium: for global stability, the one that attracts.
        graph: for persistence, the invasion graph, which ``plot_invasion_graph`` draws.
        condition: inequalities in the parameters that the result states, or None. Empty if the proof needs none.
    """

    model: Model
    claim: str
    holds: bool | None
    paragraphs: tuple[Paragraph, ...] = ()
    certificate: Certificate | None = None
    witness: Witness | None = None
    reason: str = ""
    evidence: str = ""
    bound: Frozen[float] | None = None
    equilibrium: Equilibrium | None = None
    graph: InvasionGraph | None = None
    condition: tuple[Any, ...] | None = None
    effort: float = 1.0

    @property
    def sentence(self) -> str:
        """The outcome in one line."""
        detail = self.reason if self.holds is None else self.paragraphs[0].plain
        return f"{self.claim.capitalize()} is {VERDICTS[self.holds]}. {detail}"

    def verify(self, certificate: Certificate | None = None) -> bool:
        """Whether this result's certificate, or another, proves the claim for this model, checked afresh."""
        certificate, system = certificate or self.certificate, System(self.model, self.effort)
        if certificate is None or CLAIMS.get(type(certificate)) != self.claim or unsupported(self.model):
            return False
        try:
            verify(system, certificate)
        except (Unproved, OutOfWork):
            return False
        return not isinstance(certificate, Permanence) or certificate.populations == system.everyone

    def to_frame(self) -> pd.DataFrame:
        """A row for each paragraph."""
        rows = [(self.claim, VERDICTS[self.holds], paragraph.role, paragraph.plain) for paragraph in self._all()]
        return pd.DataFrame(rows, columns=["claim", "verdict", "part", "text"])

    def to_latex(self) -> str:
        """LaTeX for a manuscript that loads amsmath and amsthm, and defines the environment ``theorem``."""
        blocks = []
        for role, texts in self._blocks("typeset"):
            body = "\n\n".join(texts)
            if role in ("Theorem", "Proof"):
                blocks.append(f"\\begin{{{role.lower()}}}\n{body}\n\\end{{{role.lower()}}}")
            else:
                blocks.append(rf"\noindent\textbf{{{role}.}} {body}")
        return "\n\n".join(blocks) + "\n"

    def _all(self) -> Iterator[Paragraph]:
        if self.holds is None:
            yield _verbatim("Open", f"{self.claim.capitalize()} is neither proved nor refuted. {self.reason}")
        yield from self.paragraphs
        if self.evidence:
            yield _verbatim("Evidence", f"{self.evidence} That is no proof.")

    def _blocks(self, form: str) -> list[tuple[str, list[str]]]:
        blocks: dict[str, list[str]] = {}
        for paragraph in self._all():
            blocks.setdefault(paragraph.role, []).append(getattr(paragraph, form))
        return list(blocks.items())

    def _latex(self, printer: Any = None) -> str:
        return self.to_latex()

    def __repr__(self) -> str:
        lines = [f"{role}. " * (not i) + text for role, texts in self._blocks("plain") for i, text in enumerate(texts)]
        return "\n".join(textwrap.fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False) for line in lines)

    def _repr_html_(self) -> str:
        markup = ""
        for role, texts in self._blocks("plain"):
            typeset = dict(self._blocks("typeset"))[role] if role not in ("Open", "Evidence") else None
            for i, text in enumerate(typeset or texts):
                body = html.escape(text) if typeset else re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))
                markup += (
                    f"<p>{f'<b>{role}.</b> ' * (not i)}{body}{' ∎' * (role == 'Proof' and i == len(texts) - 1)}</p>"
                )
        return f"<div>{markup}</div>"


def _verbatim(role: str, text: str) -> Paragraph:
    """Words that may hold a user's names, which stay text in LaTeX."""
    return Paragraph(role, text, re.sub(r"[\\^~<>_{}$&#%]", lambda sign: f"${words(sign[0])}$", text))


def unsupported(model: Model) -> str:
    """Why these theorems do not apply to the model, if they do not."""
    if model.events:
        return "The model has events, and these theorems are about differential equations without jumps."
    if getattr(model, "lags", ()):
        return "The model has delays, and these theorems are about ordinary differential equations."
    if not model.autonomous:
        return "The model depends on time, and these theorems are about autonomous equations."
    if not model.nonnegative:
        return "The model's states may be negative, and these theorems are about populations."
    return ""
