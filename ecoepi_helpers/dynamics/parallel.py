"""Spread the points of a sweep over threads or an executor. The split never changes a result."""

import contextlib
import itertools
import math
import os
import queue
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine import Orbits, check_interrupt, interruptible
from ..model import Model, ModelError, grid, number
from .progress import progress

MAX_POINTS = 20_000_000
IN_FLIGHT = 2048  # blocks handed to an executor at once


@dataclass(frozen=True)
class Grid:
    """Every combination of some values of parameters or starts, in row-major order."""

    model: Model
    axes: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, model: Model, axes: Any, resolve: Callable[[Any], str]) -> "Grid":
        if not hasattr(axes, "items") or not len(axes):
            raise ModelError(f'Give the grid as a dictionary such as {{"name": values}}, not {axes!r:.60}.')
        checked = {resolve(name): grid(values, str(name)) for name, values in axes.items()}
        if len(checked) < len(axes):
            raise ModelError(f"Two of {', '.join(map(str, axes))} are the same name. Give each axis once.")
        for name in set(checked) & set(model.states):
            model.starting_from({name: checked[name].min()})
        if len(result := cls(model, checked)) > MAX_POINTS:
            raise ModelError(f"The grid has {len(result):,} points, past the limit of {MAX_POINTS:,}. Split it.")
        return result

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def __len__(self) -> int:
        return math.prod(self.shape)

    def blocks(self, largest: int) -> list[range]:
        size = min(largest, 64 * math.ceil(len(self) / 512))
        return [range(first, min(first + size, len(self))) for first in range(0, len(self), size)]

    def probes(self) -> Orbits:
        """A few orbits spread over the grid."""
        return self.orbits(np.linspace(0, len(self) - 1, min(len(self), 8)).astype(int))

    def orbits(self, points: Any) -> Orbits:
        places = np.unravel_index(np.asarray(points), self.shape)
        varied = {name: values[place] for (name, values), place in zip(self.axes.items(), places, strict=True)}
        columns = [varied.get(name, np.full(len(points), value)) for name, value in self.model.parameters.items()]
        starts = np.broadcast_to(self.model.starts_at(varied), (len(points), len(self.model.states)))
        return Orbits(self.model, starts, np.reshape(columns, (-1, len(points))).T)


def thread_count(threads: int | None = None) -> int:
    """``threads``, else ``ECOEPI_THREADS``, else the cores granted to this process, a container's limit included."""
    asked = os.environ.get("ECOEPI_THREADS") or None if threads is None else threads
    if asked is not None:
        return math.ceil(number(asked, "The number of threads", positive=True))
    from joblib import cpu_count

    return cpu_count()


def spread(
    task: Callable[[range], Any], blocks: Sequence[range], description: str, executor: Any, threads: int | None
) -> Generator[tuple[range, Any], None, None]:
    """Each block with ``task(block)``, as they finish. An interrupt or an error stops the rest."""
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(progress(sum(map(len, blocks)), description))
        if executor is None:
            executor, task = stack.enter_context(_threads(thread_count(threads), task))
        elif hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor(pure=False)
        elif not hasattr(executor, "submit"):
            raise ModelError(f"executor must be a Dask client or a concurrent.futures executor, not {executor!r:.60}.")
        waiting, finished = iter(blocks), queue.SimpleQueue[Future]()
        pending: dict[Future, range] = {}
        stack.callback(lambda: [future.cancel() for future in pending])
        while True:
            for block in itertools.islice(waiting, IN_FLIGHT - len(pending)):
                pending[future := executor.submit(task, block)] = block
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=0.1)  # an endless wait cannot be interrupted on Windows
            except queue.Empty:
                check_interrupt()
                bar.update(0)
                continue
            bar.update(len(pending[future]))
            yield pending.pop(future), future.result()


@contextlib.contextmanager
def _threads(count: int, task: Callable[[range], Any]) -> Iterator[tuple[ThreadPoolExecutor, Callable[[range], Any]]]:
    """A pool, and ``task`` in a form that ends at the engine's next check once the pool is left."""
    left = threading.Event()

    def check() -> None:
        if left.is_set():
            raise CancelledError

    def cancellable(block: range) -> Any:
        with interruptible(check):
            return task(block)

    with ThreadPoolExecutor(count) as pool:
        try:
            yield pool, cancellable
        finally:
            left.set()
