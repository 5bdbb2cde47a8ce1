"""What a reader sees of a widget, measured on screenshots, and what they can do to it."""

import io
import math
import time

import numpy as np
from PIL import Image

PATIENCE = 90  # seconds; a cold cache compiles the model first
LEAST_HEIGHT = 120  # pixels
LEAST_INK = 0.002  # of the inside of a picture; one line across it is about twice this


def eventually(page, measure, what):
    """The first true result of ``measure``. The page draws in its own time."""
    deadline = time.monotonic() + PATIENCE
    while not (result := measure()):
        assert time.monotonic() < deadline, what
        page.wait_for_timeout(100)
    return result


def ink(pixels):
    """The share of a picture that is not background, leaving out the margins, which hold its axes."""
    height, width = pixels.shape[:2]
    inside = pixels[12 : height - 42, 62 : width - 16]
    return (abs(inside - pixels[-1, -1]).max(axis=2) > 30).mean()


class Widget:
    """A small widget or the full explorer."""

    def __init__(self, page, root):
        self.page, self.root = page, root
        self.verdict, self.status = root.locator(".ecoepi-verdict"), root.locator(".ecoepi-status")
        self.charts = root.locator(".ecoepi-chart:visible")

    def chart(self, view):
        return self.root.locator(f".ecoepi-{view} .ecoepi-chart")

    def pixels(self, chart):
        """The part of the screen that a chart takes up."""
        chart.evaluate("node => node.scrollIntoView({block: 'nearest'})")
        box = chart.locator("canvas").bounding_box()
        assert box and box["height"] > LEAST_HEIGHT, f"a picture has no height: {box}"
        return np.asarray(Image.open(io.BytesIO(self.page.screenshot(clip=box))).convert("RGB"), int)

    def pictures(self):
        """Every picture, once none is faded and all have ink. A view with nothing to draw must say why instead."""

        def inked():
            charts = self.charts.all()
            if not charts or len(charts) != self.root.locator("canvas:visible").count() or self._faded():
                return None
            found = [self.pixels(chart) for chart in charts]
            told = [chart.locator(".why-not").count() for chart in charts]
            return all(why or ink(pixels) > LEAST_INK for pixels, why in zip(found, told, strict=True)) and found

        self.page.mouse.move(0, 0)  # a chart shows the values under the pointer
        return eventually(self.page, inked, "a picture stays blank")

    def _faded(self):
        return self.root.evaluate("node => node.matches('[data-late], :has(.ecoepi-stale)')")

    def changed_from(self, before):
        """The pictures, once one of them differs from ``before``."""

        def differing():
            now = self.pictures()
            return (
                any(a.shape == b.shape and (abs(a - b) > 30).mean() > 1e-3 for a, b in zip(now, before, strict=True))
                and now
            )

        return eventually(self.page, differing, "no picture changes")

    @property
    def names(self):
        """Of the sliders."""
        return self.root.locator(".ecoepi-control .widget-text label").all_text_contents()

    def box(self, name):
        return self.root.locator(f".ecoepi-control-{name} input")

    def type(self, name, text):
        self.box(name).fill(str(text))
        self.box(name).press("Enter")

    def share(self, name, value):
        """How far along its slider a value lies."""
        low, _, high = self.root.locator(f".ecoepi-control-{name} span[title]").get_attribute("title").split()[-3:]
        scale = math.log if float(high) > 50 * float(low) > 0 else float
        return (scale(value) - scale(float(low))) / (scale(float(high)) - scale(float(low)))

    def place(self, name, share):
        """The pixel at a share of a slider's track."""
        control = self.root.locator(f".ecoepi-control-{name}")
        control.scroll_into_view_if_needed()
        track = control.locator(".noUi-base").bounding_box()
        return track["x"] + track["width"] * share, track["y"] + track["height"] / 2

    def drag(self, name, value=None, steps=5):
        """Pull a slider's handle with the mouse, to within a pixel of ``value``. By default it goes a good way."""
        now = self.share(name, float(self.box(name).input_value()))
        share = now + math.copysign(0.3, 0.5 - now) if value is None else self.share(name, value)
        self.root.locator(f".ecoepi-control-{name} .noUi-handle").hover()
        self.page.mouse.down()
        self.page.mouse.move(*self.place(name, share), steps=steps)
        self.page.mouse.up()

    def click(self, across, up):
        """Click the first picture, at shares of its frame."""
        canvas = self.charts.first.locator("canvas")
        box = canvas.bounding_box()
        canvas.click(position={"x": 58 + across * (box["width"] - 72), "y": 9 + (1 - up) * (box["height"] - 47)})

    def choose(self, beginning):
        """Pick the first preset whose label begins so."""
        menu = self.root.locator(".ecoepi-presets select")
        labels = [label.replace("\xa0", " ") for label in menu.locator("option").all_text_contents()]
        fitting = [i for i, label in enumerate(labels) if label.startswith(beginning)]
        if not fitting:
            raise LookupError(f"No preset begins with {beginning!r} among {labels}.")
        menu.select_option(index=fitting[0])
