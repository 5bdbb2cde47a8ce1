"""What a checkpoint and a saved map record of their model."""

import numpy as np
import pytest

import ecoepi_helpers as eh
from ecoepi_helpers.dynamics.checkpoints import Checkpoint
from ecoepi_helpers.dynamics.datasets import description
from ecoepi_helpers.dynamics.parallel import Grid

RECORD = np.dtype([("period", "<f8")])


def model(*lines, start="x(0) = 1"):
    return eh.Model.from_text("\n".join(["x' = r*x*(1 - x(t - 1)/K)", "r = 1", "K = 2", start, *lines]))


def checkpoint(folder, model, axis="K", record=RECORD):
    return Checkpoint(folder, Grid.of(model, {axis: [1, 2]}, str), record, effort=1)


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("every K: x = x/2", "events", ["every K: x = x/2"]),
        ("history: x = exp(t)", "history", {"x": "exp(t)"}),
        ("period: 2*K", "period", "2*K"),
    ],
)
def test_an_addition_to_the_model_is_recorded_and_makes_another_job(tmp_path, line, key, value):
    assert description(model(line)) == description(model()) | {key: value}
    for folder, first, second in [("added", model(), model(line)), ("removed", model(line), model())]:
        checkpoint(tmp_path / folder, first)
        checkpoint(tmp_path / folder, first)
        with pytest.raises(eh.ModelError, match=f"differs in its {key}"):
            checkpoint(tmp_path / folder, second)


def test_a_start_that_follows_makes_another_job_only_where_it_moves(tmp_path):
    following = model(start="x(0) := K/2")
    assert description(following) == description(model()) | {"start_formulas": {"x": "K/2"}}
    checkpoint(tmp_path / "K", model())
    with pytest.raises(eh.ModelError, match="differs in its start"):
        checkpoint(tmp_path / "K", following)
    assert checkpoint(tmp_path / "r", model(), "r").job == checkpoint(tmp_path / "r", following, "r").job


def test_records_of_another_size_are_not_misread(tmp_path):
    checkpoint(tmp_path, model()).write(range(2), np.ones(2, RECORD))
    assert checkpoint(tmp_path, model()).read(range(2))["period"].tolist() == [1, 1]
    assert checkpoint(tmp_path, model(), record=np.dtype([("period", "<f8", 2)])).read(range(2)) is None
