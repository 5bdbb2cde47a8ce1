"""Constant delays: ``x(t - tau)`` in a rate."""

from collections.abc import Collection, Iterable
from typing import Any

import sympy as sp

from .values import ModelError


class Lag(sp.Function):
    """``Lag(x, tau)`` is the state ``x`` at the time ``t - tau``, where ``tau`` is a formula in parameters.

    While a model is being read, ``x`` may be any formula. ``on_states`` then moves the lag onto the states in it.
    """

    nargs = 2

    @classmethod
    def eval(cls, value: sp.Expr, delay: sp.Expr) -> sp.Expr | None:
        return value if value.is_number or (delay.is_number and delay.is_zero) else None

    @property
    def state(self) -> sp.Symbol:
        return self.args[0]

    @property
    def delay(self) -> sp.Expr:
        return self.args[1]

    def _eval_is_real(self) -> bool:
        return True

    def _sympystr(self, printer: Any) -> str:
        delay = printer._print(self.delay)
        return f"{printer._print(self.state)}(t - {f'({delay})' if self.delay.is_Add else delay})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        delay = printer._print(self.delay)
        text = f"{printer._print(self.state)}(t - {f'({delay})' if self.delay.is_Add else delay})"
        return text if exp is None else f"{text}^{{{exp}}}"


def lags_in(formulas: Iterable[Any]) -> tuple[Lag, ...]:
    """The distinct lags, in a fixed order."""
    return tuple(sorted({lag for formula in formulas for lag in formula.atoms(Lag)}, key=str))


def without_lags(formula: Any) -> Any:
    return formula.replace(Lag, lambda value, _: value)


def on_states(formula: Any, states: Collection[sp.Symbol], time: sp.Symbol) -> Any:
    """``formula`` with each lag of a whole term as lags of its states, and with its time set back."""

    def spread(value: sp.Expr, delay: sp.Expr) -> sp.Expr:
        earlier = {state: Lag(state, delay) for state in states} | {time: time - delay}
        return value.xreplace(earlier | {lag: Lag(lag.state, lag.delay + delay) for lag in value.atoms(Lag)})

    return formula.replace(Lag, spread)


def require_a_past(lag: Lag, written_out: sp.Expr, states: Collection[sp.Symbol]) -> None:
    """Refuse ``a(t - 1)`` where ``a``, which is ``written_out``, holds no state. It is more likely a product."""
    if lag.state.is_Symbol and not written_out.has(*states):
        raise ModelError(
            f"{lag} is no delay, as {lag.state} depends on no state. If it is a product, write {lag.state}*(t - ...)."
        )


def require_constant(lag: Lag, fixed: Collection[sp.Symbol]) -> None:
    if moving := sorted(symbol.name for symbol in lag.delay.free_symbols if symbol not in fixed):
        raise ModelError(
            f"The delay in {lag} depends on {', '.join(moving)}, which can change during a run. "
            "State-dependent and time-dependent delays are not supported."
        )
