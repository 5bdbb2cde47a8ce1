"""The three theorems of a study, each with a share of its time."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from .. import display, theorems
from ..display.figure import picture
from ..display.page import Page, paragraph
from ..display.style import listed
from ..engine import interruptible
from ..model import Model, ModelError, TooSlow
from ..theorems.result import VERDICTS, unsupported
from .steps import ShownCaveat

CLAIMS = {
    "boundedness": theorems.boundedness,
    "persistence": theorems.persistence,
    "global stability": theorems.global_stability,
}
SECONDS, RESERVED = 6, 1.5  # of processor time for all the searches, and of that for each one still to come


def attempted(model: Model, outbreak: bool) -> dict[str, theorems.Theorem]:
    """Each theorem by its claim. An outbreak ends where its start takes it, so only boundedness is asked of it."""
    if reason := unsupported(model):
        raise ModelError(reason)
    claims, deadline = list(CLAIMS)[: 1 if outbreak else None], time.thread_time() + SECONDS
    return {
        claim: _within(max(RESERVED, deadline - time.thread_time() - RESERVED * len(claims[place:])), claim, model)
        for place, claim in enumerate(claims, 1)
    }


def _within(seconds: float, claim: str, model: Model) -> theorems.Theorem:
    deadline = time.thread_time() + seconds

    def check() -> None:  # between the solver's calls: time_limit could strike inside one, and damage its objects
        if time.thread_time() > deadline:
            raise TooSlow

    try:
        with interruptible(check):
            return CLAIMS[claim](model)
    except TooSlow:
        call = f"eh.{CLAIMS[claim].__name__}(model)"
        return theorems.Theorem(model, claim, None, reason=f"The study's time for it ran out; {call} goes on.")
    except ModelError as refusal:
        return theorems.Theorem(model, claim, None, reason=str(refusal))


def parts(found: Mapping[str, theorems.Theorem]) -> Iterator[Any]:
    for claim, theorem in found.items():
        yield paragraph(claim.capitalize(), "h4")
        yield theorem
        if theorem.holds is None:
            yield ShownCaveat(theorem.sentence)
        elif theorem.holds and theorem.graph is not None:
            yield picture(display.plot_invasion_graph(theorem))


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
