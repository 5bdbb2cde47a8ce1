"""SBML, from small models whose solutions are known."""

import math

import libsbml
import numpy as np
import pytest

import ecoepi_helpers as eh
import systems


def formula(text):
    return libsbml.parseL3Formula(text)


def document(level=(3, 2), only_amounts=False):
    """A -> 2 B at the rate V*k*A, in a compartment of size 2 that starts with an amount 6 of A."""
    sbml = libsbml.SBMLDocument(*level)
    model = sbml.createModel()
    make(model.createCompartment, Id="V", Size=2.0, Constant=True)
    for name, amount in (("A", 6.0), ("B", 0.0)):
        flags = {"HasOnlySubstanceUnits": only_amounts, "BoundaryCondition": False, "Constant": False}
        make(model.createSpecies, Id=name, Compartment="V", InitialAmount=amount, **flags)
    make(model.createParameter, Id="k", Value=0.5, Constant=True, Name="rate of decay")
    reaction = make(model.createReaction, Id="decay", Reversible=False)
    make(reaction.createReactant, Species="A", Stoichiometry=1.0, Constant=True)
    make(reaction.createProduct, Species="B", Stoichiometry=2.0, Constant=True)
    make(reaction.createKineticLaw, Math=formula("k*A" if only_amounts else "V*k*A"))
    return sbml, model


def make(create, **attributes):
    item = create()
    for name, value in attributes.items():
        getattr(item, f"set{name}")(value)
    return item


def load(sbml, folder):
    (folder / "m.xml").write_text(sbml if isinstance(sbml, str) else libsbml.writeSBMLToString(sbml))
    return eh.load_model(folder / "m.xml")


def at_one(model):
    return list(eh.simulate(model, 1, times=[1]).iloc[-1])


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 2)])
@pytest.mark.parametrize(("only_amounts", "start"), [(False, 3), (True, 6)])
def test_concentrations_and_amounts(level, only_amounts, start, tmp_path):
    model = load(document(level, only_amounts)[0], tmp_path)
    assert (model.initial, model.nonnegative) == ({"A": start, "B": 0}, True)
    assert model.equations == {"A": model.expression("-k*A"), "B": model.expression("2*k*A")}
    assert model.descriptions == {"k": "rate of decay"}


@pytest.mark.parametrize(("kind", "text"), [("Rate", "2"), ("Assignment", "2 + 2*time")])
def test_a_growing_compartment_dilutes(kind, text, tmp_path):
    sbml, model = document()
    model.getCompartment("V").setConstant(False)
    model.getSpecies("B").setBoundaryCondition(True)
    model.getSpecies("B").setInitialAmount(8)
    make(getattr(model, f"create{kind}Rule"), Variable="V", Math=formula(text))
    assert at_one(load(sbml, tmp_path))[:2] == pytest.approx([6 * math.exp(-0.5) / 4, 8 / 4])


def test_rules_functions_local_parameters_and_boundary_species(tmp_path):
    sbml, model = document()
    make(model.createFunctionDefinition, Id="f", Math=formula("lambda(A, k, piecewise(A*k, A > 0, 0))"))
    law = model.getReaction(0).getKineticLaw()
    make(law.createLocalParameter, Id="k", Value=7.0)
    law.setMath(formula("V*f(k, A)*t"))
    model.getSpecies("B").setBoundaryCondition(True)
    make(model.createParameter, Id="t", Constant=False)
    make(model.createAssignmentRule, Variable="t", Math=formula("time + twice"))
    make(model.createParameter, Id="twice", Constant=True)
    make(model.createInitialAssignment, Symbol="twice", Math=formula("2*k"))
    make(model.createInitialAssignment, Symbol="A", Math=formula("10*t"))
    loaded = load(sbml, tmp_path)
    assert (loaded.parameters, loaded.initial) == ({"B": 0, "k": 0.5, "V": 2, "decay_k": 7}, {"A": 10})
    assert loaded.equations["A"] == loaded.expression("-(t + 2*k)*(A*decay_k if decay_k > 0 else 0)")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("log(2, 8) + log10(100) + ln(exponentiale) + root(3, 8) + sqrt(4)", 10),
        ("factorial(4) + factorial(25)/factorial(24)", 49),
        ("quotient(-7, 2) + 10*rem(-7, 2)", -13),
        ("sec(0) + arccot(1)*4/pi + max(1, 2, 3)", 5),
        ("piecewise(1, xor(true, 1 < 2), 2, lt(1, 2, 3) && !false, 3)", 2),
        ("1.5e-3 + (2 > 1)", 1.0015),
        (" + ".join(["k"] * 1000), 500),
    ],
    ids=range(7),
)
def test_mathematics(text, expected, tmp_path):
    sbml, model = document()
    make(model.createInitialAssignment, Symbol="B", Math=formula(text))
    assert load(sbml, tmp_path).initial["B"] == pytest.approx(expected, rel=1e-11)


def derive(model, **formulas):
    for name, text in formulas.items():
        if not model.getElementBySId(name):
            make(model.createParameter, Id=name, Constant=True)
        make(model.createInitialAssignment, Symbol=name, Math=formula(text))


def test_starts_and_constants_follow_what_they_are_derived_from(tmp_path):
    sbml, model = document()
    make(model.createParameter, Id="seed", Value=2.0, Constant=True)
    derive(model, B="seed", total="A + B", share="1/total", k="4*share")
    loaded = load(sbml, tmp_path).at(seed=7, V=6)
    assert loaded.initial == {"A": 1, "B": 7}
    assert at_one(loaded)[0] == pytest.approx(math.exp(-4 / 8))
    with pytest.raises(eh.ModelError, match="k is no parameter but a term, which follows from V, seed"):
        loaded.at(k=1)


def event(model, trigger, initially=False, **changes):
    item = make(model.createEvent, UseValuesFromTriggerTime=True)
    make(item.createTrigger, Math=formula(trigger), InitialValue=not initially, Persistent=True)
    for name, text in changes.items():
        make(item.createEventAssignment, Variable=name, Math=formula(text))
    return item


@pytest.mark.parametrize(
    ("trigger", "initially", "line"),
    [
        ("time > 1", False, "at t = 1"),
        ("2*k <= time - 1", False, "at t = 1 + 2*k"),
        ("time == 4", False, "at t = 4"),
        ("time >= 0", True, "at t = 0"),
        ("time >= 0", False, "when t >= 0"),
        ("time < 3", True, "when t < 3 even initially"),
        ("time > A", False, "when A < t"),
    ],
)
def test_a_trigger_that_waits_for_a_time_is_a_date(trigger, initially, line, tmp_path):
    sbml, model = document()
    event(model, trigger, initially, B="A")
    assert repr(load(sbml, tmp_path)).splitlines()[-1] == f"{line}: B = A"


def test_a_derived_constant_does_not_follow_an_event(tmp_path):
    sbml, model = document()
    derive(model, first="2*k")
    event(model, "time > 1", k="first")
    loaded = load(sbml, tmp_path)
    assert (loaded.equations["first"], loaded.at(k=4).initial["first"]) == (0, 8)


def test_a_priority_is_refused(tmp_path):
    sbml, model = document()
    make(event(model, "time > 1", k="1").createPriority, Math=formula("1"))
    with pytest.raises(eh.ModelError, match="Events with a priority"):
        load(sbml, tmp_path)


def test_faults_in_drawings_and_notes_do_not_matter(tmp_path):
    text = libsbml.writeSBMLToString(document((3, 1))[0]).replace("<reaction ", '<reaction fast="false" ')
    layout = 'xmlns:d="http://www.sbml.org/sbml/level3/version1/layout/version1" d:required="false"'
    faults = '<notes>é, not XHTML</notes><notes/><d:listOfLayouts><d:nonsense a="/>"/></d:listOfLayouts></model>'
    damaged = text.replace("<sbml ", f"<sbml {layout} ").replace("</model>", faults)
    assert load(damaged, tmp_path) == load(text, tmp_path)


def law(text):
    return lambda model: model.getReaction(0).getKineticLaw().setMath(formula(text))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: make(event(model, "time > 1", k="1").createDelay, Math=formula("2")), "Delayed events"),
        (lambda model: event(model, "time > 1", V="1"), "size of a compartment"),
        (lambda model: model.createAlgebraicRule(), "Algebraic rules"),
        (lambda model: model.createConstraint(), "Constraints"),
        (lambda model: model.getReaction(0).setFast(True), "Fast reactions"),
        (lambda model: model.getReaction(0).unsetKineticLaw(), "kinetic law of decay.*missing"),
        (lambda model: model.getParameter("k").unsetValue(), "k has no finite value"),
        (law("delay(A, B)"), "State-dependent"),
        (law("q*A"), "'q' is not defined"),
        (law("9^9^9^9"), "limit"),
    ],
)
def test_refused_by_name(change, message, tmp_path):
    sbml, model = document((2, 4))
    change(model)
    with pytest.raises(eh.ModelError, match=message):
        load(sbml, tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml>&a;</sbml>', "DOCTYPE"),
        ("<sbml>" + "<apply>" * 10_000, "limit"),
        ("<html/>", "not SBML"),
        ("<sbml>", "not valid XML"),
        ('<sbml><ports xmlns="http://www.sbml.org/sbml/level3/version1/comp/version1"/></sbml>', "package comp"),
    ],
    ids=range(5),
)
def test_bad_xml(text, message, tmp_path):
    with pytest.raises(eh.ModelError, match=message):
        load(text, tmp_path)


@pytest.mark.parametrize("make_model", [systems.lorenz, systems.mustafa])
def test_export_is_valid(make_model, tmp_path):
    make_model().save(tmp_path / "m.xml")
    sbml = libsbml.readSBMLFromFile(str(tmp_path / "m.xml"))
    sbml.checkConsistency()
    assert sbml.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0


def test_export_runs_in_roadrunner(tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    model = systems.mustafa()
    model.save(tmp_path / "m.xml")
    runner = roadrunner.RoadRunner(str(tmp_path / "m.xml"))
    runner.integrator.relative_tolerance = 1e-10
    rows = np.array(runner.simulate(0, 20, 11))
    np.testing.assert_allclose(eh.simulate(model, 20, times=rows[:, 0]), rows[:, 1:], rtol=1e-5)
