"""Keep the finished blocks of a long grid in a folder, so that it can go on after a kill."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..model import ModelError
from ..model.text_files import write_atomically
from .datasets import description
from .parallel import Grid

FORMAT_VERSION = 1
SEAL_BYTES = hashlib.sha256().digest_size


def _job(points: Grid, effort: float) -> dict[str, Any]:
    """All that decides the outcomes. What a model lacks has no entry, so that its stored checkpoints stay valid."""
    model = description(points.model)

    def unvaried(values: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name not in points.axes}

    job: dict[str, Any] = {
        "equations": [*map(list, model["equations"].items()), model["nonnegative"]],
        "parameter values": unvaried(model["parameters"]),
        "start": unvaried(model["initial"]),
        "grid": [[name, values.tolist()] for name, values in points.axes.items()],
        "effort": effort,
        **{key: model[key] for key in ("events", "history", "period") if key in model},
    }
    # Unless a start follows an axis of the grid, its value says all.
    followed = {
        str(name) for start in unvaried(dict(points.model.start_formulas)).values() for name in start.free_symbols
    }
    if followed & points.axes.keys():
        job["start"] |= unvaried(model["start_formulas"])
    return job


class Checkpoint:
    """``checkpoint.json`` says what is being computed. Each block is its SHA-256 and then its records, as bytes."""

    def __init__(self, folder: str | os.PathLike[str], points: Grid, record: np.dtype, effort: float) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise ModelError(f"checkpoint must be the path of a folder, not {folder!r:.60}.")
        self.folder, self.record = Path(folder), record
        job = _job(points, effort)
        self.job = json.dumps(job, sort_keys=True).encode()
        manifest = self.folder / "checkpoint.json"
        try:
            if not manifest.exists():
                self.folder.mkdir(parents=True, exist_ok=True)
                write_atomically(manifest, json.dumps({"format_version": FORMAT_VERSION, **job}).encode())
            stored = dict(json.loads(manifest.read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise ModelError(f"The checkpoint in {folder} cannot be used: {error}. Give another folder.") from None
        if stored.pop("format_version", None) != FORMAT_VERSION:
            raise ModelError(
                f"{manifest} is not a checkpoint that this version can read. Upgrade, or give another folder."
            )
        if other := [key for key in job | stored if stored.get(key) != job.get(key)]:
            raise ModelError(
                f"The checkpoint in {folder} is from another model or grid: it differs in its {' and '.join(other)}. "
                "It is left as it is; give another folder."
            )

    def _path(self, block: range) -> Path:
        return self.folder / f"points-{block.start}-{block.stop}.bin"

    def _seal(self, block: range, data: bytes) -> bytes:
        return hashlib.sha256(self.job + self._path(block).name.encode() + data).digest()

    def read(self, block: range) -> np.ndarray | None:
        """The block's outcomes, or None if they are missing or damaged."""
        stored = self._path(block).read_bytes() if self._path(block).is_file() else b""
        seal, data = stored[:SEAL_BYTES], stored[SEAL_BYTES:]
        whole = seal == self._seal(block, data) and len(data) == len(block) * self.record.itemsize
        return np.frombuffer(data, self.record) if whole else None

    def write(self, block: range, outcomes: np.ndarray) -> None:
        write_atomically(self._path(block), self._seal(block, outcomes.tobytes()) + outcomes.tobytes())
