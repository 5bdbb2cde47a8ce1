"""Stop long work from outside: the caller gives a check, and the engine and continuation call it between slices."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_CHECK: ContextVar[Callable[[], None]] = ContextVar("ecoepi interrupt check", default=lambda: None)


@contextlib.contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """The work of this block, in this thread alone, calls ``check`` every few milliseconds. It raises to cancel."""
    token = _CHECK.set(check)
    try:
        yield
    finally:
        _CHECK.reset(token)


def check_interrupt() -> None:
    """Give the caller of ``interruptible``, if there is one, its chance to cancel."""
    _CHECK.get()()
