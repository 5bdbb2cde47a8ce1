"""Boundedness, persistence and global stability, with their certificates. docs/theorems.md is the manual."""

from .bounded import boundedness
from .persistent import persistence
from .result import Theorem
from .stable import global_stability

__all__ = ["Theorem", "boundedness", "global_stability", "persistence"]
