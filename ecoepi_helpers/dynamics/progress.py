"""A progress bar for work that turns out to be long, shown only where someone is watching."""

import sys
import threading
import time
from collections.abc import Collection, Iterator
from typing import Any, Self

from tqdm import tqdm

PATIENCE = 1.0  # seconds before a bar appears


class progress:
    """Over an iterable, or up to a total by ``update``. The bar is made only after a second, and goes at the end."""

    def __init__(self, work: Collection[Any] | int | None, description: str) -> None:
        self.items: Collection[Any] = work if isinstance(work, Collection) else ()
        self.total = len(work) if isinstance(work, Collection) else work
        self.description, self.done, self.began = description, 0, time.monotonic()
        self.bar: Any = None

    def update(self, count: int = 1) -> None:
        self.done += count
        if self.bar is not None:
            self.bar.update(count)
        elif time.monotonic() - self.began > PATIENCE:
            self.bar = _bar(total=self.total, initial=self.done, desc=self.description, leave=False)

    def __iter__(self) -> Iterator[Any]:
        with self:
            for item in self.items:
                yield item
                self.update()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self.bar is not None:
            self.bar.close()


def _bar(**options: Any) -> Any:
    """papermill, nbval, widgets and background threads get none, so that no output depends on the machine's speed."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return tqdm(**options, disable=None)
    request = shell.kernel.get_parent().get("content", {})  # type: ignore[union-attr]
    if not request.get("allow_stdin") or threading.current_thread() is not threading.main_thread():
        return tqdm(**options, disable=True)
    from tqdm.notebook import tqdm as in_notebook

    return in_notebook(**options)
