"""The two widgets that have code in the browser: a picture, and the line that says why an answer is late."""

import itertools
from collections.abc import Callable
from importlib import resources
from typing import Any

import anywidget
import traitlets
from IPython import get_ipython

from . import markup
from .scene import Stage


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _listen_on_control_channel() -> bool:
    """Have the kernel take widgets' messages on its control channel too, for express.js. Returns whether it does."""
    kernel: Any = getattr(get_ipython(), "kernel", None)
    if not all(getattr(kernel, part, None) for part in ("control_thread", "control_handlers", "comm_manager")):
        return False
    if "comm_msg" not in kernel.control_handlers:
        kernel.control_handlers["comm_msg"] = kernel.comm_manager.comm_msg
        _announce_no_move(kernel)
    return True


def _announce_no_move(kernel: Any) -> None:
    """Keep the kernel from calling itself busy at each move of a slider, if it is of a kind that lets us.

    JupyterLab would redraw its toolbar and status bar twice. "Idle" must still follow: a slider waits for it.
    """
    if (publish := getattr(kernel, "_publish_status", None)) is None:
        return

    def quieter(status: str, channel: str, *more: Any, **named: Any) -> None:
        if (status, channel) != ("busy", "control") or kernel.get_parent(channel).get("msg_type") != "comm_msg":
            publish(status, channel, *more, **named)

    kernel._publish_status = quieter


class Chart(anywidget.AnyWidget):
    """A picture that chart.js draws.

    Attributes:
        scene: as scene.py describes it, or the ``problem`` that stands in its place.
        cursor: the present values, marked by a line at (x,) or a ring at (x, y).
        picks: how many values a click gives to ``clicked``: none, x, or x and y.
        watched: whether to call ``seen`` when the picture first comes into the window.
    """

    _esm = _source("chart.js")
    scene = traitlets.Dict().tag(sync=True)
    cursor = traitlets.Tuple().tag(sync=True)
    picks = traitlets.Int().tag(sync=True)
    watched = traitlets.Bool().tag(sync=True)

    def __init__(
        self, clicked: Callable[..., None] | None = None, picks: int = 0, seen: Callable[[], None] | None = None
    ) -> None:
        super().__init__(picks=picks, watched=seen is not None)
        self.stage, self.clicked, self.seen = Stage(), clicked, seen
        self.drawing: Callable[[Any], Any] | None = None
        self.on_msg(self._receive)

    def _receive(self, widget: Any, content: dict[str, Any], buffers: Any) -> None:
        if "click" in content and self.clicked:
            self.clicked(*content["click"])
        elif "seen" in content and self.seen:
            self.seen()

    def show(self, draw: Callable[[Any], Any], cursor: tuple[float, ...] = (), kind: Any = None) -> bool:
        """Show what ``draw`` puts on axes, or why it could not. Returns whether there is a picture.

        The same ``draw`` as last time costs nothing. ``kind`` is as for ``Stage.scene``.
        """
        if draw != self.drawing:
            try:
                self.scene, self.drawing = self.stage.scene(draw, kind), draw
            except Exception as error:
                self.clear(markup.problem(error))
        self.cursor = cursor
        return self.drawing is not None

    def clear(self, problem: str = "") -> None:
        self.scene, self.drawing = {"problem": problem}, None


class Status(anywidget.AnyWidget):
    """Fades its widget and says so when an answer is late. It also brings the widgets' stylesheet.

    The browser knocks at each touch of the widget, and takes no reply to mean that the kernel is busy elsewhere.
    ``job`` is new for each result that is being computed, and 0 when none is. The widgets within ``root`` send their
    messages ``express`` if the kernel can take them so, and their handlers must then be safe beside a running cell.
    """

    _esm, _css = _source("express.js") + _source("status.js"), _source("explorer.css")
    root = traitlets.Unicode().tag(sync=True)
    express = traitlets.Bool().tag(sync=True)
    job = traitlets.Int().tag(sync=True)

    def __init__(self, root: Any = None) -> None:
        super().__init__(root=root.model_id if root else "", express=_listen_on_control_channel())
        self._numbers = itertools.count(1)
        self.on_msg(lambda *_: self.send("here"))

    def asked(self) -> None:
        self.job = self.job or next(self._numbers)

    def answered(self, more: bool) -> None:
        self.job = next(self._numbers) if more else 0
