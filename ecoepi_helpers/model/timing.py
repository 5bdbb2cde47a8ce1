"""The checks on a model's dates, periods, delays and histories."""

from .definition import Definition
from .delays import Lag, require_constant
from .events import changed_by, check_timing
from .starts import evaluate
from .values import ModelError, number


def check_formulas(model: Definition) -> None:
    """Refuse dates, periods, delays and histories that are more than formulas in parameters."""
    parameters = {model.symbols[name] for name in model.parameters}
    fixed = parameters - {model.symbols[name] for name in changed_by(model.events)}
    flowing = [model.time, *(model.symbols[state] for state, rate in model.equations.items() if rate != 0)]
    in_events = [formula for event in model.events for formula in (*event.timing, *event.changes.values())]
    if any(formula.has(Lag) for formula in (*in_events, *model.start_formulas.values())):
        raise ModelError("Delays in an event or a start are not supported. They belong in the equations.")
    for event in model.events:
        check_timing(event, fixed, flowing)
    for lag in model.lags:
        require_constant(lag, fixed)
    for state, formula in model.history.items():
        if others := sorted(map(str, formula.free_symbols - {*parameters, model.time})):
            raise ModelError(f"The history of {state} uses {', '.join(others)}. Give it in t and parameters.")
    if model.period is not None and (others := sorted(map(str, model.period.free_symbols - fixed))):
        raise ModelError(f"The period depends on {', '.join(others)}. Give it in parameters that stay as they are.")
    check_values(model)


def check_values(model: Definition) -> None:
    """Refuse parameter values at which a period is not positive, or a date or a delay is negative."""
    if model.period is not None:
        number(float(evaluate(model.period, model.parameters)), f"The period {model.period}", positive=True)
    for lag in model.lags:
        if (delay := number(float(evaluate(lag.delay, model.parameters)), f"The delay in {lag}")) < 0:
            raise ModelError(f"The delay in {lag} is {delay:g}. Negative delays are not supported.")
    for event in model.events:
        if event.period is not None:
            period = float(evaluate(event.period, model.parameters))
            number(period, f"The period {event.period} of an event", positive=True)
        if event.start is not None:
            date = number(float(evaluate(event.start, model.parameters)), f"The date {event.start}")
            if date < 0:
                raise ModelError(f"The date {event.start} of an event is {date:g}, before the run starts at t = 0.")
