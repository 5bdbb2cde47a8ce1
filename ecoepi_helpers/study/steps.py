"""The steps of a study: each is run once, ends with a note where an analysis refuses, and keeps every caveat."""

import contextlib
import functools
import itertools
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from ..display.page import Page, escape, html_page, paragraph, prose, publish
from ..model import ModelError

T = TypeVar("T")


class Caveat(str):
    """A limit of a result. A step shows it where it is yielded, and the summary repeats it."""


class ShownCaveat(Caveat):
    """One that a table or a formula of the step has beside it already."""


@dataclass(frozen=True, repr=False, eq=False)
class Step:
    """One part of a study: its ``title``, what it shows and its ``caveats``. ``note`` says why it stopped short."""

    title: str
    parts: tuple[Any, ...]
    note: str = ""
    caveats: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([*map(repr, self.parts), self.note]).strip()

    def _ipython_display_(self) -> None:
        for part in (*self.parts, *([paragraph(self.note)] if self.note else [])):
            publish(part)


@contextlib.contextmanager
def hearing_warnings() -> Iterator[list[Caveat]]:
    """Collect what the analyses warn of in this thread. All other warnings take their usual way."""
    heard, listener, usual = list[Caveat](), threading.get_ident(), warnings.showwarning

    def hear(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is UserWarning and threading.get_ident() == listener:
            heard.append(Caveat(message))
        else:
            usual(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = hear  # type: ignore[assignment]
        yield heard


class Stepwise:
    """Holds what ``result`` and ``step`` have worked out."""

    def __init__(self) -> None:
        self._refusals: dict[str, ModelError] = {}
        self._steps: dict[str, Step] = {}
        self._warnings: dict[Caveat, bool] = {}  # whether a step has shown each

    @contextlib.contextmanager
    def _listening(self) -> Iterator[None]:
        with hearing_warnings() as heard:
            try:
                yield
            finally:
                self._warnings = dict.fromkeys(heard, False) | self._warnings

    def _new_warnings(self) -> list[Caveat]:
        new = [text for text, shown in self._warnings.items() if not shown]
        self._warnings = dict.fromkeys(self._warnings, True)
        return new

    def _if_any(self, name: str) -> Any:
        """A ``result``, or None where its own step says why there is none."""
        try:
            return getattr(self, name)
        except ModelError:
            return None


def result(compute: Callable[[Any], T]) -> "functools.cached_property[T]":
    """A cached property that remembers a refusal too, which may have taken as long as an answer."""

    @functools.wraps(compute)
    def once(self: Stepwise) -> T:
        if compute.__name__ in self._refusals:
            raise self._refusals[compute.__name__]
        try:
            with self._listening():
                return compute(self)
        except ModelError as refusal:
            self._refusals[compute.__name__] = refusal
            raise

    return functools.cached_property(once)


def step(title: str) -> Callable[[Callable[[Any], Iterator[Any]]], Callable[[Any], Step]]:
    """Make a method that yields things to show, and caveats, into a step."""

    def decorate(method: Callable[[Any], Iterator[Any]]) -> Callable[[Any], Step]:
        @functools.wraps(method)
        def run(self: Stepwise) -> Step:
            if title not in self._steps:
                self._steps[title] = _run(self, title, method(self))
            return self._steps[title]

        return run

    return decorate


def _run(study: Stepwise, title: str, items: Iterator[Any]) -> Step:
    yielded, note = [], ""
    try:
        with study._listening():
            for item in items:
                yielded.append(item)
    except ModelError as refusal:
        note = in_words(refusal)
    yielded += [warning for warning in study._new_warnings() if warning not in yielded]
    yielded = [item for item in yielded if not isinstance(item, Caveat) or item]
    parts = [
        paragraph(item) if isinstance(item, Caveat) else item for item in yielded if not isinstance(item, ShownCaveat)
    ]
    caveats = dict.fromkeys(str(item) for item in yielded if isinstance(item, Caveat))
    return Step(title, tuple(parts), note, tuple(caveats))


def in_words(refusal: ModelError) -> str:
    """Without its list of the functions that take the model, which a study goes on to call itself."""
    return re.sub(r" simulate[^.]* it as it is\.", "", str(refusal))


def notes_page(notes: list[dict[str, str]]) -> Page:
    """Each ``note`` once, after the title of the first ``step`` that has it."""
    first_step: dict[str, str] = {}
    for note in notes:
        if not any(note["note"] in earlier for earlier in first_step):
            first_step[note["note"]] = note["step"]
    groups = itertools.groupby(first_step, first_step.__getitem__)
    items = [(title, " ".join(texts)) for title, texts in groups]
    markup = "".join(f"<li><i>{escape(title)}.</i> {escape(text)}</li>" for title, text in items)
    lines = [f"- {title}. {text}" for title, text in items]
    return html_page("\n".join(["Notes and limits:", *lines]), f"<p>Notes and limits:</p><ul>{markup}</ul>")


def sentence(text: str) -> Page:
    """Our own words as a paragraph, with ``$...$`` as mathematics."""
    return html_page(text, f"<p>{prose(text)}</p>")
