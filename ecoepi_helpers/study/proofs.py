"""The three theorems of a study, each with a share of its time."""

import itertools
import time
from collections.abc import Iterator, Mapping
from typing import Any

from .. import display, theorems
from ..display.figure import picture
from ..display.page import Page, paragraph
from ..display.style import listed
from ..engine import interruptible
from ..model import Model, ModelError, TooSlow
from ..model.time_limits import clock_of_this_thread
from ..theorems.result import VERDICTS, unsupported
from .steps import Caveat, ShownCaveat

CLAIMS = {
    "boundedness": theorems.boundedness,
    "persistence": theorems.persistence,
    "global stability": theorems.global_stability,
}
SECONDS, RESERVED = 8, 1.5  # of processor time for all the searches, and of that for each one still to come


def attempted(model: Model, outbreak: bool, outcome: str) -> dict[str, theorems.Theorem]:
    """Each theorem by its claim. An outbreak ends where its start takes it, so only boundedness is asked of it.

    ``outcome`` is that of the model's start, which is all the evidence of a search that is cut short.
    """
    if reason := unsupported(model):
        raise ModelError(reason)
    claims, deadline = list(CLAIMS)[: 1 if outbreak else None], time.thread_time() + SECONDS
    found = {}
    for place, claim in enumerate(claims, 1):
        seconds = max(RESERVED, deadline - time.thread_time() - RESERVED * len(claims[place:]))
        found[claim] = _within(seconds, claim, model, f"The orbit from the model's start ends as follows. {outcome}")
    return found


def _within(seconds: float, claim: str, model: Model, evidence: str) -> theorems.Theorem:
    clock = clock_of_this_thread()
    deadline = clock() + seconds

    def check() -> None:  # time_limit could strike inside the solver's own Python, and damage its objects
        if clock() > deadline:
            raise TooSlow

    try:
        with interruptible(check):
            return CLAIMS[claim](model)
    except TooSlow:
        call = f"eh.{CLAIMS[claim].__name__}(model)"
        reason = f"The study's time for it ran out; {call} searches for longer."
        return theorems.Theorem(model, claim, None, reason=reason, evidence=evidence)
    except ModelError as refusal:
        return theorems.Theorem(model, claim, None, reason=str(refusal))


def parts(found: Mapping[str, theorems.Theorem]) -> Iterator[Any]:
    """Each under its heading. Those that are open for one and the same reason are told once."""
    for _, group in itertools.groupby(found.values(), lambda one: (one.reason, one.evidence) if one.reason else one):
        theorem, *alike = group
        claims = listed(one.claim for one in (theorem, *alike)).capitalize()
        yield paragraph(claims, "h4")
        if alike:
            yield Caveat(f"{claims} are open. {theorem.reason}")
            yield from [paragraph(f"{theorem.evidence} That is no proof.")] * bool(theorem.evidence)
            continue
        yield theorem
        if theorem.holds is None:
            yield ShownCaveat(theorem.sentence)
        elif theorem.holds and theorem.graph is not None and len(theorem.model.states) > 1:
            yield picture(display.plot_invasion_graph(theorem))
            yield paragraph("Each box is a community, with the invasion rates of what it lacks. Arrows are invasions.")
    if len(found) < len(CLAIMS):
        yield paragraph("An outbreak ends where its start takes it, so persistence and global stability do not apply.")


def in_brief(found: Mapping[str, theorems.Theorem]) -> Page:
    groups = {verdict: [claim for claim in found if found[claim].holds is holds] for holds, verdict in VERDICTS.items()}
    told = "; ".join(
        f"{listed(claims)} {'are' if claims[1:] else 'is'} {verdict}" for verdict, claims in groups.items() if claims
    )
    return paragraph(f"At the model's values, {told}.")


def records(found: Mapping[str, theorems.Theorem]) -> list[dict[str, Any]]:
    """For programs. ``text`` is the whole theorem with its proof, or the counterexample."""
    return [
        {"claim": claim, "holds": theorem.holds, "sentence": theorem.sentence, "text": repr(theorem)}
        | {"reason": theorem.reason, "evidence": theorem.evidence, "bound": theorem.bound}
        for claim, theorem in found.items()
    ]
