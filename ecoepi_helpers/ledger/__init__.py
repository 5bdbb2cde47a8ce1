"""Claims, comparisons and verdicts. docs/theorems.md is the manual."""

from .ledger import Ledger

__all__ = ["Ledger"]
