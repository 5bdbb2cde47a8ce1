"""Claims, comparisons and verdicts. docs/ledger.md is the manual."""

from .ledger import Ledger

__all__ = ["Ledger"]
