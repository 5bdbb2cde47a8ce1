"""The comparison of figures can fail."""

import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

import ecoepi_helpers as eh
import pictures
from ecoepi_helpers.display.figure import picture


def drawn(change=lambda ax: None, height=1.0, phase=0.0):
    (ax,) = eh.panels(1)
    times = np.linspace(0, 5, 200)
    ax.plot(times, height * np.sin(times + phase), color="red", linewidth=3)
    change(ax)
    data, metadata = picture(ax)._repr_mimebundle_()
    return new_notebook(cells=[new_code_cell(outputs=[new_output("display_data", data, metadata=metadata)])])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"height": 1.0001}, None),
        ({"height": 1.1}, "plots other lines"),
        ({"phase": 0.5}, "plots other lines"),
        ({"change": lambda ax: ax.lines[0].remove()}, "plots []"),
        ({"change": lambda ax: ax.set_xlim(10, 15)}, "ink"),
    ],
)
def test_other_data_and_a_blank_panel_are_found(options, message):
    found = pictures.mismatches(drawn(**options), drawn())
    assert message in "\n".join(found) if message else found == []
