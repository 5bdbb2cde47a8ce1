"""The ``ecoepi`` command. docs/reports.md and docs/install.md describe it."""

from .commands import main

__all__ = ["main"]
