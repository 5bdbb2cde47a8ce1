"""``Past``: the recent steps of many orbits of a delay model. The driver writes them, as driver/delays.py describes."""

import numpy as np

from .layout import DEGREE, KINKS, STEP_HEAD

FIRST_MEMORY = 32  # steps for each orbit, doubled whenever one needs more


class Past:
    def __init__(self, count: int, size: int) -> None:
        self.steps = np.zeros((count, FIRST_MEMORY, STEP_HEAD + (1 + DEGREE) * size))
        self.kinks = np.zeros((count, KINKS, 2))

    def _split(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each step's start and size, and its numbers as (orbit, step, old value or coefficient, component)."""
        numbers = self.steps[..., STEP_HEAD:].reshape(*self.steps.shape[:2], 1 + DEGREE, -1)
        return self.steps[..., 0], self.steps[..., 1], numbers

    def select(self, which: np.ndarray) -> "Past":
        chosen = Past(0, 0)
        chosen.steps, chosen.kinks = self.steps[which].copy(), self.kinks[which].copy()
        return chosen

    def grow(self) -> None:
        """A step's place is its number modulo the memory, so two copies of the ring are a ring of twice the size."""
        self.steps = np.concatenate([self.steps, self.steps], axis=1)

    def carry(self, tangents: np.ndarray, now: np.ndarray, longest: np.ndarray) -> None:
        """Give each tangent vector (orbit, vector, state) a history: a cosine of its own frequency, as cubics."""
        began, length, numbers = self._split()
        count, n = tangents.shape[1:]
        frequency = np.pi * np.arange(count) / np.where(longest > 0, longest, np.inf)[:, None, None]
        phases = [frequency * (time - now[:, None])[..., None] for time in (began, began + length)]
        first, last = (-frequency * np.sin(phase) * length[..., None] for phase in phases)
        change = np.cos(phases[1]) - np.cos(phases[0])
        shapes = np.zeros((*numbers.shape[:3], count))
        shapes[:, :, :4] = np.stack([np.cos(phases[0]), change, first - change, 2 * change - first - last], axis=2)
        vectors = (shapes[..., None] * tangents[:, None, None]).reshape(*numbers.shape[:3], count * n)
        numbers = np.concatenate([numbers[..., :n], vectors], axis=-1).reshape(*began.shape, -1)
        self.steps = np.concatenate([self.steps[..., :STEP_HEAD], numbers], axis=-1)

    def at(self, times: np.ndarray, n: int) -> np.ndarray:
        """The states (orbit, time, state) at ``times`` (orbit, time). NaN where those are no longer kept."""
        began, length, numbers = self._split()
        orbit = np.arange(len(times))[:, None]
        earlier = (began[:, None] <= times[..., None]) & (length[:, None] > 0)
        step = np.where(earlier, began[:, None], -np.inf).argmax(axis=-1)
        x = (times - began[orbit, step]) / np.where(earlier.any(axis=-1), length[orbit, step], np.nan)
        x, found, value = np.where(x < 1 + 1e-6, x, np.nan)[..., None], numbers[orbit, step][..., :n], 0.0
        for degree in reversed(range(DEGREE)):
            value = (value + found[:, :, 1 + degree]) * (1 - x if degree % 2 else x)
        return found[:, :, 0] + value
