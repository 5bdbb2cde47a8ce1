"""SBML, levels 2 and 3. A species stands for its concentration unless it has only substance units, as in SBML's own
formulas."""

import math
import re
from collections import ChainMap
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import libsbml
import sympy as sp

from .. import build
from ..calculus import derivative
from ..definition import Definition
from ..expression import Function
from ..scope import Scope
from ..starts import evaluate_starts
from ..values import ModelError
from ..writer import decimal
from .exchange import Import, exported_names, free_name, unsupported, write_notes
from .mathml import TIME_URL, from_tree, to_element

MAX_XML_DEPTH = 300
MAX_FORMULA = 10_000  # elements
_NOTES = "urn:ecoepi:notes"
_REFUSED = {"event": "Events", "algebraicRule": "Algebraic rules", "constraint": "Constraints"}


def _survey(text: str) -> str:
    """Refuse what is not supported, and what libSBML cannot safely be given. Return this project's notes."""
    path: list[str] = []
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
        if tag in _REFUSED and "annotation" not in path:
            raise ModelError(unsupported(_REFUSED[tag]) + ".")
        package = re.search(r"sbml/level3/version\d/(\w+)/version", space)
        if package and package[1] not in ("layout", "render", "groups"):
            raise ModelError(unsupported(f"Models that use the SBML package {package[1]:.60}") + ".")
        notes = attributes.get("json", "") if space == _NOTES else notes
        path.append(tag)

    def no_doctype(*_: Any) -> None:
        raise ModelError("An SBML file has no DOCTYPE and defines no entities. Remove them.")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: path.pop()
    parser.StartDoctypeDeclHandler = no_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"This is not valid XML: {error}.") from None
    return notes


def read(text: str) -> dict[str, Any]:
    body = re.sub(r"\A\s*<\?xml[^>]*>", lambda declaration: "\n" * declaration.group().count("\n"), text)
    notes = _survey(body)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            raise ModelError(
                f"This is not valid SBML, at line {error.getLine()}: {' '.join(error.getMessage().split()):.500}"
            )
    if document.getLevel() < 2 or document.getModel() is None:
        raise ModelError("The file holds no model of SBML level 2 or 3. Convert it to one of these.")
    with build.reading(3 * build.READING_SECONDS):
        file = _File(document.getModel(), notes, timed=TIME_URL in text)
        arguments = file.definitions()
    present = {symbol for group in arguments for symbol in group}
    return file.model(
        *arguments,
        name=file.sbml.getName() or ("" if notes else file.sbml.getId()),
        descriptions={symbol: label for symbol, label in file.labels.items() if symbol in present},
        t_end=file.notes.get("t_end"),
    )


class _File(Import):
    """Each quantity of one SBML model has a ``start``, and may have a ``rule`` (its value) or a ``rate``."""

    def __init__(self, sbml: Any, notes: str, timed: bool) -> None:
        super().__init__(notes, timed)
        self.sbml = sbml
        self.values: dict[str, Any] = {TIME_URL: self.time}
        self.labels: dict[sp.Symbol, str] = {}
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
        if math.isfinite(value):
            self.start[symbol] = sp.Float(value)
        if item.getName() not in ("", item.getId()):
            self.labels[symbol] = item.getName()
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
                self.start[self.named(species.getId())] = sp.Float(value) * factor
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

    def add_species(self, flows: Mapping[str, list[sp.Expr]], scope: Scope) -> None:
        """Give a rate to each species that reactions change, or that a growing compartment dilutes."""
        free = {self.named(s.getId()): s for s in self.species}
        free = {symbol: s for symbol, s in free.items() if symbol not in self.rule and symbol not in self.rate}
        sizes = {symbol: scope.read(self.volume(s)[1], "a compartment") for symbol, s in free.items()}
        for symbol, species in free.items():
            if not (species.getBoundaryCondition() or species.getConstant()):
                factor = species.getConversionFactor() or self.sbml.getConversionFactor()
                scale = (self.named(factor) if factor else 1) / self.volume(species)[1]
                self.rate[symbol] = sp.Add(*[scale * flow for flow in flows[species.getId()]])
        moving = {self.time: sp.S.One, **self.rate}
        diluted = {symbol: size for symbol, size in sizes.items() if size.free_symbols & {*moving, *free}}
        for symbol, size in diluted.items():
            if size.free_symbols & set(diluted) or size.has(sp.Piecewise, sp.floor, sp.ceiling):
                raise ModelError(unsupported("Compartments that jump in size or follow a concentration in them") + ".")
            growth = sp.Add(*[derivative(size, variable) * rate for variable, rate in moving.items()])
            if growth != 0:
                self.rate[symbol] = self.rate.get(symbol, 0) - symbol * growth / size
        self.rate = self.rate or dict.fromkeys(free, sp.S.Zero)  # where nothing changes, the species are still states

    def definitions(self) -> tuple[dict[sp.Symbol, Any], ...]:
        """The equations, parameters, start and terms."""
        self.read_rules()
        flows = self.read_reactions()
        rules = {symbol.name: value for symbol, value in self.rule.items()}
        self.add_species(flows, Scope(sorted(self.taken - set(rules)), rules))
        order = [symbol for name, symbol in self.values.items() if name != TIME_URL]
        equations = {symbol: self.rate[symbol] for symbol in order if symbol in self.rate}
        start = {symbol: value for symbol, value in self.start.items() if symbol not in self.rule}
        formulas = [*equations.values(), *self.rule.values(), *start.values()]
        used = {symbol for formula in formulas for symbol in formula.free_symbols} | set(equations)
        if missing := sorted(map(str, used - {*start, *self.rule, self.time})):
            raise ModelError(f"{', '.join(missing):.400} has no finite value. Give it one.")
        numbers = evaluate_starts({symbol.name: value for symbol, value in start.items()}, {}, rules)
        # A constant that an initial assignment derives from plain constants stays tied to them.
        constants = {symbol: value for symbol, value in start.items() if symbol not in equations}
        plain = {symbol for symbol, value in constants.items() if value.is_number}
        assigned = {self.named(item.getSymbol()) for item in self.sbml.getListOfInitialAssignments()}
        derived = {s: value for s, value in constants.items() if s in assigned - plain and value.free_symbols <= plain}
        used = {
            s for formula in (*equations.values(), *self.rule.values(), *derived.values()) for s in formula.free_symbols
        }
        idle = {self.named(compartment.getId()) for compartment in self.sbml.getListOfCompartments()} - used
        parameters = {symbol: numbers[symbol.name] for symbol in constants if symbol not in {*derived, *idle}}
        return equations, parameters, {symbol: numbers[symbol.name] for symbol in equations}, derived | self.rule


def _participants(reaction: Any) -> list[tuple[int, Any]]:
    return [(-1, item) for item in reaction.getListOfReactants()] + [(1, item) for item in reaction.getListOfProducts()]


def write(model: Definition) -> str:
    """Level 3 version 2, with a rate rule for each state. Written directly, as libSBML rounds numbers to 15 digits."""
    exported, add = exported_names(model), ElementTree.SubElement
    identifiers = {model.symbols[name]: theirs for name, theirs in exported.items()}
    habitat = free_name("habitat", set(exported.values()).__contains__)

    def labelled(parent: ElementTree.Element, tag: str, label: str, **attributes: str) -> ElementTree.Element:
        shown = {"name": "".join(c if c.isprintable() else " " for c in label)} if label else {}
        return add(parent, tag, attributes | shown)

    root = ElementTree.Element("sbml", xmlns="http://www.sbml.org/sbml/level3/version2/core", level="3", version="2")
    body = labelled(root, "model", model.name)
    add(add(body, "annotation"), "notes", xmlns=_NOTES, json=write_notes(model, exported, t_end=model.t_end))
    add(add(body, "listOfCompartments"), "compartment", id=habitat, spatialDimensions="3", size="1", constant="true")
    species, parameters, rules = (add(body, f"listOf{kind}") for kind in ("Species", "Parameters", "Rules"))
    for name, identifier in exported.items():
        label = model.descriptions.get(name, "")
        if name in model.states:
            start = {"compartment": habitat, "initialConcentration": decimal(model.initial[name])}
            flags = dict.fromkeys(("hasOnlySubstanceUnits", "boundaryCondition", "constant"), "false")
            labelled(species, "species", label, id=identifier, **start, **flags)
        elif name in model.parameters:
            labelled(
                parameters, "parameter", label, id=identifier, value=decimal(model.parameters[name]), constant="true"
            )
        else:
            labelled(parameters, "parameter", label, id=identifier, constant="false")
        if name in model.written:
            rule = add(rules, "rateRule" if name in model.states else "assignmentRule", variable=identifier)
            add(rule, "math", xmlns="http://www.w3.org/1998/Math/MathML").append(
                to_element(model.written[name], identifiers)
            )
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
