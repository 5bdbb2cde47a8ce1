"""Analyses put together and told in words. docs/reports.md is the manual."""

from .scenarios import scenario
from .studies import study

__all__ = ["scenario", "study"]
