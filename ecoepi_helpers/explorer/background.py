"""Work in the background, of which only the newest request counts."""

import contextvars
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

from IPython import get_ipython

from ..engine import interruptible

PAUSE = 0.05  # seconds between looks at the worker that goes first


class _Stale(BaseException):
    """Ends a job that a newer one has replaced. No ``except Exception`` on the way may stop it."""


def in_kernel() -> bool:
    return hasattr(get_ipython(), "kernel")


class Worker:
    """Runs one job at a time on a thread, and hands each thing it yields, or the error it raises, to ``deliver``.

    ``deliver`` runs on that thread too, and so does not wait for the cells that the kernel is running. Without a
    kernel a job runs at once, in the caller's thread. A job starts when ``rest`` seconds have brought no newer one.
    Once replaced it is dropped, but not before it has run for ``grace`` seconds, or a drag would show nothing.
    It pauses while the worker that it comes ``after`` has work.
    """

    def __init__(
        self, deliver: Callable[[Any], None], *, rest: float = 0, grace: float = 0, after: "Worker | None" = None
    ) -> None:
        self.threaded, self.deliver, self.rest, self.grace, self.after = in_kernel(), deliver, rest, grace, after
        # To send anything, ipykernel 7.0 looks up the cell's request in a context, which a new thread would lack.
        self._context = contextvars.copy_context()
        self._next: Callable[[], Iterable[Any]] | None = None
        self._lock, self._working, self._asked, self._began = threading.Lock(), False, 0.0, 0.0

    @property
    def waiting(self) -> bool:
        """Whether there is a newer job than the one that runs."""
        return self._next is not None

    def start(self, job: Callable[[], Iterable[Any]] = tuple) -> None:
        """Replace whatever runs or waits by ``job``, which by default is nothing."""
        if not self.threaded:
            self._run(job, self.deliver)
            return
        with self._lock:
            self._next, self._asked = job, time.monotonic()
            if not self._working:
                self._working = True
                run = self._context.copy().run
                threading.Thread(target=run, args=[self._work], name="ecoepi explorer", daemon=True).start()

    def _work(self) -> None:
        while True:
            while (left := self._asked + self.rest - time.monotonic()) > 0:
                time.sleep(left)
            with self._lock:
                job, self._next, self._began = self._next, None, time.monotonic()
                if job is None:
                    self._working = False
                    return
            try:
                with interruptible(self._checkpoint):
                    self._run(job, self._hand_over)
            except _Stale:
                continue

    @staticmethod
    def _run(job: Callable[[], Iterable[Any]], deliver: Callable[[Any], None]) -> None:
        try:
            for result in job():
                deliver(result)
        except Exception as error:
            deliver(error)

    def _checkpoint(self) -> None:
        while self.after and self.after._working:
            time.sleep(PAUSE)
        if self.waiting and time.monotonic() - self._began >= self.grace:
            raise _Stale

    def _hand_over(self, result: Any) -> None:
        self._checkpoint()
        self.deliver(result)
