"""A progress bar for work that turns out to be long, shown only where someone is watching."""

import sys
import threading
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(work: Iterable[Any] | int | None, description: str) -> Any:
    """A tqdm bar over an iterable or up to a total. It appears after a second and goes when the work is done.

    papermill, nbval, widgets and background threads get none, so that no output depends on the machine's speed.
    """
    options = {"total" if isinstance(work, int) else "iterable": work, "desc": description, "delay": 1, "leave": False}
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return tqdm(**options, disable=None)
    request = shell.kernel.get_parent().get("content", {})  # type: ignore[union-attr]
    if not request.get("allow_stdin") or threading.current_thread() is not threading.main_thread():
        return tqdm(**options, disable=True)
    from tqdm.notebook import tqdm as in_notebook

    return in_notebook(**options)
