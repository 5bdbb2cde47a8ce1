"""SBML, levels 2 and 3.

- Floating species, and anything with a rate rule, are states. As in SBML's own formulas a species is its concentration,
  unless it has only substance units or its compartment has no dimensions. A compartment that grows dilutes its species,
  and one without a size has size 1. Units are not converted.
- Parameters, boundary and constant species, and compartments in use are parameters. A local one whose name is taken
  becomes ``reaction_name``.
- Reactions and assignment rules are terms. Function definitions, pieces, stoichiometry and conversion factors are
  written out.
- Initial assignments are starts that follow their formulas, or terms for derived constants. A constant that must not
  follow an event is a state at rest. With delays, one that uses the time is a history.
- Events are events, and a trigger that only waits for a time is a date. ``delay`` is a delay, if it is constant.
- Notes, annotations, and the packages layout, render and groups are skipped, faults included.
- Refused by name: events that are delayed, have a priority or resize a compartment; algebraic rules, constraints, fast
  reactions, ``rateOf`` and other packages.

An export has a species with a rate rule for each state, in one compartment of size 1. Pulses are counted by an added
parameter.
"""

import dataclasses
import math
import re
from collections import ChainMap
from collections.abc import Collection, Mapping
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import libsbml
import sympy as sp

from .. import build
from ..calculus import derivative
from ..definition import Definition
from ..delays import Lag
from ..events import Event, changed_by
from ..expression import Function
from ..scope import Scope
from ..starts import evaluate_starts, sources
from ..values import Frozen, ModelError
from ..writer import decimal
from .exchange import Export, Import, truth, unsupported
from .mathml import TIME_URL, from_tree, to_element

MAX_XML_DEPTH = 300
MAX_FORMULA = 10_000  # elements
_NOTES = "urn:ecoepi:notes"
_ONLY_DRAWING = ("layout", "render", "groups")  # packages that leave the mathematics as it is
_EMPTY_ELEMENT = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*/>""")
_REFUSED = {"priority": "Events with a priority", "algebraicRule": "Algebraic rules", "constraint": "Constraints"}


def _survey(text: str) -> tuple[str, str]:
    """Refuse what is not supported, and what libSBML cannot safely be given.

    Return the text without its drawings, notes and annotations, whose faults do not matter, and this project's notes.
    """
    data = bytearray(text.encode(errors="replace"))
    path: list[str] = []
    skipped: list[int] = []  # where each open element begins, from the outermost that is left out
    operands, notes = 0, ""

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal operands, notes
        space, _, tag = name.rpartition(" ")
        if not path and tag != "sbml":
            raise ModelError(f"This is XML but not SBML: it begins with <{tag:.60}>.")
        operands = operands + 1 if "math" in path else 0
        if len(path) > MAX_XML_DEPTH or operands > MAX_FORMULA:
            raise ModelError(
                f"The XML is past the limit of {MAX_XML_DEPTH} levels or {MAX_FORMULA:,} parts in a formula."
            )
        package = re.search(r"sbml/level3/version\d/(\w+)/version", space)
        if skipped or tag in ("notes", "annotation") or (package and package[1] in _ONLY_DRAWING):
            skipped.append(parser.CurrentByteIndex)
        elif package:
            raise ModelError(unsupported(f"Models that use the SBML package {package[1]:.60}") + ".")
        elif tag in _REFUSED:
            raise ModelError(unsupported(_REFUSED[tag]) + ".")
        notes = attributes.get("json", "") if space == _NOTES else notes
        path.append(tag)

    def leave(_: str) -> None:
        path.pop()
        begin = skipped.pop() if skipped else None
        if begin is not None and not skipped:
            empty = _EMPTY_ELEMENT.match(data, begin)
            end = empty.end() if empty else data.index(b">", parser.CurrentByteIndex) + 1
            data[begin:end] = re.sub(rb"[^\n]", b" ", data[begin:end])  # line numbers stay as they are

    def no_doctype(*_: Any) -> None:
        raise ModelError("An SBML file has no DOCTYPE and defines no entities. Remove them.")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = no_doctype
    try:
        parser.Parse(data.decode(), True)
    except expat.ExpatError as error:
        raise ModelError(f"This is not valid XML: {error}.") from None
    return data.decode(), notes


def read(text: str) -> dict[str, Any]:
    body = re.sub(r"\A\s*<\?xml[^>]*>", lambda declaration: "\n" * declaration.group().count("\n"), text)
    body, notes = _survey(body)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isFatal() or (error.isError() and error.getPackage() not in _ONLY_DRAWING):
            raise ModelError(
                f"This is not valid SBML, at line {error.getLine()}: {' '.join(error.getMessage().split()):.500}"
            )
    if document.getLevel() < 2 or document.getModel() is None:
        raise ModelError("The file holds no model of SBML level 2 or 3. Convert it to one of these.")
    with build.reading(3 * build.READING_SECONDS):
        return _File(document.getModel(), notes, timed=TIME_URL in text).definitions()


class _File(Import):
    """Each quantity of one SBML model has a ``start``, and may have a ``rule`` (its value) or a ``rate``."""

    def __init__(self, sbml: Any, notes: str, timed: bool) -> None:
        super().__init__(notes, timed)
        self.sbml = sbml
        self.values: dict[str, Any] = {TIME_URL: self.time}
        self.start: dict[sp.Symbol, Any] = {}
        self.rule: dict[sp.Symbol, Any] = {}
        self.rate: dict[sp.Symbol, Any] = {}
        self.functions = {f.getId(): self.function(f) for f in sbml.getListOfFunctionDefinitions()}
        self.species, self.reactions = list(sbml.getListOfSpecies()), list(sbml.getListOfReactions())
        for species in self.species:
            self.declare(species, math.nan)
        for parameter in sbml.getListOfParameters():
            self.declare(parameter, parameter.getValue() if parameter.isSetValue() else math.nan)
        for compartment in sbml.getListOfCompartments():
            self.declare(compartment, compartment.getSize() if compartment.isSetSize() else 1)
        for reaction in self.reactions:
            self.declare(reaction, math.nan)
            for _, reference in _participants(reaction):
                if reference.isSetId() and sbml.getLevel() > 2:
                    self.declare(reference, reference.getStoichiometry())

    def declare(self, item: Any, value: float) -> None:
        if item.getId() in self.values:
            raise ModelError(f"The identifier {item.getId()!r:.60} is defined twice.")
        if len(self.values) > build.MAX_STATES + build.MAX_NAMES:
            raise ModelError(f"{build.TOO_MANY_NAMES}.")
        self.values[item.getId()] = self.quantity(item, item.getId(), value)

    def quantity(self, item: Any, name: str, value: float) -> sp.Symbol:
        symbol = self.symbol(name)
        if item.getName() not in ("", item.getId()):
            self.labels[symbol] = item.getName()
        if not math.isnan(value):
            self.start[symbol] = build.literal(repr(float(self.finite(symbol, value))))
        return symbol

    def function(self, definition: Any) -> Function:
        arguments = [definition.getArgument(index).getName() for index in range(definition.getNumArguments())]

        def body(tree: Any, local: Mapping[str, sp.Expr]) -> sp.Expr:
            return self.formula(tree, f"the function {definition.getId()}", local)

        return Function(definition.getId(), arguments, body, definition.getBody())

    def formula(self, tree: Any, where: str, local: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        try:
            if tree is None:
                raise ModelError("The formula is missing")
            return from_tree(tree, ChainMap(dict(local or {}), self.values), self.functions)
        except ModelError as error:
            raise ModelError(f"In {where:.80}: {str(error).rstrip('.')}.") from None

    def named(self, identifier: str) -> sp.Symbol:
        if identifier not in self.values:
            raise ModelError(f"The identifier {identifier!r:.60} is used but not defined.")
        return self.values[identifier]

    def volume(self, species: Any) -> tuple[sp.Expr, sp.Expr]:
        """The size of the compartment, and what the amount is divided by to give the species' symbol."""
        size = self.named(species.getCompartment())
        compartment = self.sbml.getCompartment(species.getCompartment())
        if compartment is None or compartment.getSpatialDimensionsAsDouble() == 0:
            size = sp.S.One
        return size, sp.S.One if species.getHasOnlySubstanceUnits() else size

    def read_rules(self) -> None:
        for species in self.species:
            size, divisor = self.volume(species)
            value = species.getInitialAmount() if species.isSetInitialAmount() else species.getInitialConcentration()
            if math.isfinite(value) and (species.isSetInitialAmount() or species.isSetInitialConcentration()):
                factor = (1 if species.isSetInitialAmount() else size) / divisor
                self.start[self.named(species.getId())] = build.literal(repr(value)) * factor
        for item in self.sbml.getListOfInitialAssignments():
            if item.isSetMath():
                self.start[self.named(item.getSymbol())] = self.formula(
                    item.getMath(), f"the start of {item.getSymbol()}"
                )
        for rule in self.sbml.getListOfRules():
            if (symbol := self.named(rule.getVariable())) in self.rate or symbol in self.rule:
                raise ModelError(f"{symbol} has two rules. Remove one.")
            if rule.isSetMath():
                value = self.formula(rule.getMath(), f"the rule for {symbol}")
                (self.rate if rule.isRate() else self.rule)[symbol] = value

    def read_reactions(self) -> dict[str, list[sp.Expr]]:
        """Make each reaction's rate a term. Return the flows of amount into each species."""
        flows: dict[str, list[sp.Expr]] = {species.getId(): [] for species in self.species}
        for reaction in self.reactions:
            name, law = reaction.getId(), reaction.getKineticLaw()
            if reaction.isSetFast() and reaction.getFast():
                raise ModelError(unsupported(f"Fast reactions ({name:.60})") + ".")
            local = {}
            for item in map(law.getParameter, range(law.getNumParameters())) if law else ():
                label = f"{name}_{item.getId()}" if item.getId() in self.taken else item.getId()
                local[item.getId()] = self.quantity(item, label, item.getValue() if item.isSetValue() else math.nan)
            self.rule[self.named(name)] = self.formula(law and law.getMath(), f"the kinetic law of {name}", local)
            for sign, reference in _participants(reaction):
                if reference.getSpecies() not in flows:
                    raise ModelError(
                        f"The reaction {name:.60} names {reference.getSpecies()!r:.60}, which is no species."
                    )
                flows[reference.getSpecies()].append(sign * self.stoichiometry(reference, name) * self.named(name))
        return flows

    def stoichiometry(self, reference: Any, reaction: str) -> sp.Expr:
        if reference.isSetStoichiometryMath():
            return self.formula(reference.getStoichiometryMath().getMath(), f"a stoichiometry of {reaction}")
        if reference.isSetId() and self.sbml.getLevel() > 2:
            return self.named(reference.getId())
        if not math.isfinite(reference.getStoichiometry()):
            raise ModelError(f"The stoichiometry of {reference.getSpecies():.60} in {reaction:.60} has no value.")
        return build.literal(repr(reference.getStoichiometry())) / reference.getDenominator()

    def read_events(self) -> list[Event]:
        events: list[Event] = []
        waiting: dict[tuple[Any, bool], int] = {}  # the place of each trigger whose events take their values at once
        for count, item in enumerate(self.sbml.getListOfEvents(), 1):
            where, trigger = f"the event {item.getId() or count}", item.getTrigger()
            if (
                item.isSetDelay()
                and item.getDelay().isSetMath()
                and self.formula(item.getDelay().getMath(), where) != 0
            ):
                raise ModelError(f"Delayed events ({where:.80}) are not supported.")
            if trigger is None or not trigger.isSetMath():
                continue
            changes = {
                self.named(change.getVariable()).name: self.formula(change.getMath(), where)
                for change in item.getListOfEventAssignments()
                if change.isSetMath()
            }
            condition, initially = truth(self.formula(trigger.getMath(), where)), not trigger.getInitialValue()
            place = len(events)
            if item.getUseValuesFromTriggerTime():
                place = waiting.setdefault((condition, initially), place)
            if place == len(events):
                events.append(Event(condition=condition, initially=initially))
            events[place] = dataclasses.replace(events[place], changes=Frozen(events[place].changes | changes))
        return events

    def add_species(self, flows: Mapping[str, list[sp.Expr]], scope: Scope, changed: Collection[str]) -> None:
        """Give a rate to each species that reactions change, or that a growing compartment dilutes."""
        free = {self.named(s.getId()): s for s in self.species}
        free = {symbol: s for symbol, s in free.items() if symbol not in self.rule and symbol not in self.rate}
        sizes = {symbol: scope.read(self.volume(s)[1], "a compartment") for symbol, s in free.items()}
        for symbol, species in free.items():
            if not (species.getBoundaryCondition() or species.getConstant()):
                factor = species.getConversionFactor() or self.sbml.getConversionFactor()
                scale = (self.named(factor) if factor else 1) / self.volume(species)[1]
                self.rate[symbol] = sp.Add(*[scale * flow for flow in flows[species.getId()]])
        for species in self.species:
            size = scope.read(self.volume(species)[1], "a compartment")
            if self.named(species.getId()) not in self.rule and sources([size], {}) & set(changed):
                raise ModelError("Events that change the size of a compartment with concentrations are not supported.")
        moving = {self.time: sp.S.One, **self.rate}
        diluted = {symbol: size for symbol, size in sizes.items() if size.free_symbols & {*moving, *free}}
        for symbol, size in diluted.items():
            if size.free_symbols & set(diluted) or size.has(sp.Piecewise, sp.floor, sp.ceiling):
                raise ModelError(unsupported("Compartments that jump in size or follow a concentration in them") + ".")
            growth = sp.Add(*[derivative(size, variable) * rate for variable, rate in moving.items()])
            if growth != 0:
                self.rate[symbol] = self.rate.get(symbol, 0) - symbol * growth / size
        self.rate = self.rate or dict.fromkeys(free, sp.S.Zero)  # where nothing changes, the species are still states

    def histories(self, varying: Mapping[str, sp.Expr], states: Collection[str]) -> dict[str, sp.Expr]:
        """In SBML an initial assignment holds for all times up to 0, so one that uses the time is a history."""
        scope = Scope(self.own - set(varying), varying)
        past = {state: scope.value_of(state) for state in states if state in varying}
        timed = {state: formula for state, formula in past.items() if "t" not in self.own and formula.has(self.time)}
        return {state: formula.xreplace({self.time < 0: sp.true}) for state, formula in timed.items()}

    def definitions(self) -> dict[str, Any]:
        """The arguments of ``Model``."""
        self.read_rules()
        flows, events = self.read_reactions(), self.read_events()
        rules, changed = {symbol.name: value for symbol, value in self.rule.items()}, changed_by(events)
        self.add_species(flows, Scope(sorted(self.taken - set(rules)), rules), changed)
        order = [symbol for name, symbol in self.values.items() if name != TIME_URL]
        equations = {symbol.name: self.rate[symbol] for symbol in order if symbol in self.rate}
        start = {symbol.name: value for symbol, value in self.start.items() if symbol not in self.rule}
        used = sources([*equations.values(), *rules.values(), *start.values(), *events], {}) | {*equations, *changed}
        if missing := sorted((used & self.own) - {*start, *rules}):
            raise ModelError(f"{', '.join(missing):.400} has no finite value. Give it one.")
        numbers = evaluate_starts(start, {}, rules)

        assigned = {self.named(item.getSymbol()).name for item in self.sbml.getListOfInitialAssignments()} & set(start)
        varying = rules | {state: start[state] for state in equations}
        derived = {n: self.at_start(n, start[n], varying, equations) for n in start if n in assigned - set(equations)}
        derived = {name: value for name, value in derived.items() if not value.is_number}
        # A term would go on following a parameter that an event changes, so such a constant is a state at rest.
        resting = [name for name, value in derived.items() if changed & {name, *sources([value], derived)}]
        equations |= dict.fromkeys(resting, sp.S.Zero)
        terms = {name: value for name, value in derived.items() if name not in resting} | rules

        formulas = [*equations.values(), *terms.values(), *events, *(start[name] for name in assigned)]
        compartments = {self.named(compartment.getId()).name for compartment in self.sbml.getListOfCompartments()}
        idle = compartments - sources(formulas, derived) - {*equations, *terms, *changed}
        parameters = {name: numbers[name] for name in start if name not in {*equations, *terms, *idle}}
        for name in set(parameters) - assigned:  # a constant species, given as an amount in a compartment
            self.worked_out_from[name] = sources([start[name]], terms) & set(parameters)
        follows = [name for name in equations if start[name].free_symbols and not sources([start[name]], {}) & idle]
        is_delayed = any(formula.has(Lag) for formula in (*equations.values(), *terms.values()))
        return self.arguments(
            equations,
            parameters,
            {name: start[name] if name in follows else numbers[name] for name in equations},
            terms,
            events,
            name=self.sbml.getName() or ("" if self.notes else self.sbml.getId()),
            t_end=self.notes.get("t_end"),
            history=self.histories(varying, equations) if is_delayed else {},
        )


def _participants(reaction: Any) -> list[tuple[int, Any]]:
    return [(-1, item) for item in reaction.getListOfReactants()] + [(1, item) for item in reaction.getListOfProducts()]


def write(model: Definition) -> str:
    """Level 3 version 2, with a rate rule for each state. Written directly, as libSBML rounds numbers to 15 digits."""
    export, add = Export(model), ElementTree.SubElement
    events = [export.triggered(event) for event in model.events]
    for original, event in zip(model.events, events, strict=True):
        export.note(original, event)
    exported, habitat = export.names, export.free("habitat")
    identifiers = {export.symbols[name]: theirs for name, theirs in exported.items()}
    constants = model.parameters | dict.fromkeys(export.added, 0.0)

    def with_formula(parent: ElementTree.Element, tag: str, formula: Any, **attributes: str) -> None:
        holder = add(add(parent, tag, attributes), "math", xmlns="http://www.w3.org/1998/Math/MathML")
        holder.append(to_element(formula, identifiers))

    def labelled(parent: ElementTree.Element, tag: str, label: str, **attributes: str) -> ElementTree.Element:
        shown = {"name": "".join(c if c.isprintable() else " " for c in label)} if label else {}
        return add(parent, tag, attributes | shown)

    root = ElementTree.Element("sbml", xmlns="http://www.sbml.org/sbml/level3/version2/core", level="3", version="2")
    body = labelled(root, "model", model.name)
    add(add(body, "annotation"), "notes", xmlns=_NOTES, json=export.notes(t_end=model.t_end))
    add(add(body, "listOfCompartments"), "compartment", id=habitat, spatialDimensions="3", size="1", constant="true")
    species, parameters = add(body, "listOfSpecies"), add(body, "listOfParameters")
    initial = dict(model.start_formulas)
    for state, past in model.history.items():
        start = initial.get(state, build.literal(repr(model.initial[state])))
        initial[state] = sp.Piecewise((past, model.time < 0), (start, True))
    if initial:
        assignments = add(body, "listOfInitialAssignments")
        for state, formula in initial.items():
            with_formula(assignments, "initialAssignment", formula, symbol=exported[state])
    rules = add(body, "listOfRules")
    for name, identifier in exported.items():
        label = model.descriptions.get(name, "")
        if name in model.states:
            start = {"compartment": habitat, "initialConcentration": decimal(model.initial[name])}
            flags = dict.fromkeys(("hasOnlySubstanceUnits", "boundaryCondition", "constant"), "false")
            labelled(species, "species", label, id=identifier, **start, **flags)
        elif name in constants:
            constant = "false" if name in changed_by(events) else "true"
            labelled(parameters, "parameter", label, id=identifier, value=decimal(constants[name]), constant=constant)
        else:
            labelled(parameters, "parameter", label, id=identifier, constant="false")
        if name in model.written:
            kind = "rateRule" if name in model.states else "assignmentRule"
            with_formula(rules, kind, model.written[name], variable=identifier)
    listed = add(body, "listOfEvents") if events else body
    for event in events:
        element = add(listed, "event", useValuesFromTriggerTime="false")
        before = "false" if event.initially else "true"  # what the condition is taken to have been before the start
        with_formula(element, "trigger", event.condition, initialValue=before, persistent="true")
        changes = add(element, "listOfEventAssignments")
        for name, value in event.changes.items():
            with_formula(changes, "eventAssignment", value, variable=exported[name])
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
