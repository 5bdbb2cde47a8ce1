"""Read from the equations which classes are infected, and whose hosts they are.

Infection turns one susceptible into one infected on contact with an infected. So does a predator's meal, in units that
make its yield 1. A class therefore needs one more sign of disease: stages, recovery, a name such as I, or a
description such as "infected". A consumer that returns its nutrient has the equations of SIS, and is told apart only by
its name (P, Z) or its description.
"""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

import sympy as sp

from ..model import Model, takes_model, totals
from .flows import Flow, flows
from .symbolic import without

INFECTED_NAME = re.compile(r"[Ii]([_\d].*)?|I[a-zA-Z]\d*")
INFECTED_WORDS = re.compile(r"(?<!un)(?<!non)(?<!non-)infect|exposed|diseased|sick", re.IGNORECASE)
HEALTHY_WORDS = re.compile(r"suscept|healthy|recover|immun", re.IGNORECASE)
CONSUMER_NAME = re.compile(r"[PZ][_\d]*")  # plankton that return their nutrient have the equations of SIS
CONSUMER_WORDS = re.compile(r"predator|consumer|plankton|herbivore|grazer|alga", re.IGNORECASE)

Edges = set[tuple[sp.Symbol, sp.Symbol]]


class Transfer(NamedTuple):
    """Individuals pass from ``donor`` to ``recipient``, one for one, on contact with any ``agents``."""

    donor: sp.Symbol
    recipient: sp.Symbol
    agents: frozenset[sp.Symbol]
    certain: bool = True  # where rates are plain numbers, a part of a loss may be a transfer or may be shedding


@takes_model
def infected_classes(model: Model) -> tuple[str, ...] | None:
    """The classes that the model names as infected, or else those that its equations show to be. None without disease.

    They are the classes through which an infection passes on its way to the next.
    """
    if model.infected:
        return model.infected
    model = model.without_delays()
    model = totals(model).reduced(model, keep_compartments=True)
    every = flows(model)
    moves = _transfers(every)
    contacts = [move for move in moves if move.agents]
    # A virus that is used up in infecting a cell is no susceptible: it comes from the infected cells alone.
    contacts = [move for move in contacts if not _is_a_product(move, contacts, every)]
    susceptible = {move.donor for move in contacts} - {move.recipient for move in contacts}
    feeds = {(source, flow.state) for flow in every if flow.gains for source in flow.needs}
    feeds = {edge for edge in feeds if not susceptible.intersection(edge)}
    named = {model.symbols[name] for name in model.states if _sounds_infected(model, name)}
    found: set[sp.Symbol] = set()
    for contact in contacts:
        cycle = _reached([contact.recipient], feeds) & _reached(contact.agents, {(b, a) for a, b in feeds})
        progresses = any(move.donor in cycle and not move.agents for move in moves)
        if cycle & named or (progresses and not any(_sounds_like_a_consumer(model, s.name) for s in cycle)):
            found |= cycle
    if not found:  # the susceptibles may have been eliminated, as in I' = beta*(N - I)*I - gamma*I
        sources = {(flow.state, *flow.needs) for flow in every if flow.gains and len(flow.needs) == 1}
        found = _reached(named, sources)
    classes = tuple(name for name in model.states if model.symbols[name] in found)
    can_vanish = all(without(model.equations[name], map(model.symbols.__getitem__, classes)) == 0 for name in classes)
    return classes if can_vanish and any(flow.gains and flow.state in found for flow in every) else None


def before_the_outbreak(model: Model, infected: Collection[str]) -> dict[str, float]:
    """The start with its infected hosts back among the susceptibles that they came from, and no free pathogen."""
    moves = [move for move in _transfers(flows(model)) if move.certain and move.recipient.name in infected]
    origins = {(move.recipient, move.donor) for move in moves}
    state = {name: 0.0 if name in infected else value for name, value in model.initial.items()}
    for name in infected:
        donors = [s.name for s in _reached([model.symbols[name]], origins) if s.name not in infected]
        if size := sum(model.initial[donor] for donor in sorted(donors)):
            for donor in donors:
                state[donor] += model.initial[name] * (model.initial[donor] / size)
    return state


def _transfers(every: list[Flow]) -> list[Transfer]:
    """Each loss that is the gain of another state, or that several share among them."""
    found = []
    for loss in (flow for flow in every if not flow.gains and flow.state in flow.needs):
        shares = [
            (flow, share) for flow in every if flow.state != loss.state and (share := flow.share_of(loss)) is not None
        ]
        takers = [flow for flow, share in shares if share == -1]
        if not takers and sp.expand(sum(share for _, share in shares) + 1) == 0:
            takers = [flow for flow, _ in shares if flow.gains]
        found += [Transfer(loss.state, flow.state, loss.needs - {loss.state}) for flow in takers]
        if not takers and len(loss.needs) == 1:
            parts = [flow for flow, share in shares if share.is_number and -1 < share < 0]
            found += [Transfer(loss.state, flow.state, frozenset(), certain=False) for flow in parts]
    return found


def _is_a_product(move: Transfer, contacts: list[Transfer], every: list[Flow]) -> bool:
    also_agent = any(other.recipient == move.recipient and move.donor in other.agents for other in contacts)
    sources = [flow for flow in every if flow.state == move.donor and flow.gains]
    return also_agent and bool(sources) and all(flow.needs and move.donor not in flow.needs for flow in sources)


def _reached(starts: Iterable[sp.Symbol], edges: Edges) -> set[sp.Symbol]:
    reached = set(starts)
    while new := {end for start, end in edges if start in reached} - reached:
        reached |= new
    return reached


def _sounds_infected(model: Model, name: str) -> bool:
    words = f"{name} {model.descriptions.get(name, '')}"
    return bool((INFECTED_NAME.fullmatch(name) or INFECTED_WORDS.search(words)) and not HEALTHY_WORDS.search(words))


def _sounds_like_a_consumer(model: Model, name: str) -> bool:
    return bool(CONSUMER_NAME.fullmatch(name) or CONSUMER_WORDS.search(f"{name} {model.descriptions.get(name, '')}"))
