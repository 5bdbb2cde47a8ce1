"""A progress bar for work that turns out to be long, shown only where someone is watching."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(work: Iterable[Any] | int | None, description: str) -> Any:
    """A tqdm bar over an iterable or up to a total. It appears after a second and goes when the work is done.

    papermill, nbval and widget callbacks get none, so that a notebook's outputs do not depend on the machine's speed.
    """
    options = {"total" if isinstance(work, int) else "iterable": work, "desc": description, "delay": 1, "leave": False}
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return tqdm(**options, disable=None)
    if not shell.kernel.get_parent().get("content", {}).get("allow_stdin"):  # type: ignore[union-attr]
        return tqdm(**options, disable=True)
    from tqdm.notebook import tqdm as in_notebook

    return in_notebook(**options)
