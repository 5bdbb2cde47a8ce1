import math

import numpy as np
import pytest
import sympy as sp
from scipy.special import lambertw, wrightomega

import ecoepi_helpers as eh
from ecoepi_helpers.algebra.delay_roots import Linear
from systems import GESTATION, HUTCHINSON, MACKEY_GLASS, SWITCHING


@pytest.mark.parametrize("tau", [1e-9, 1e-4, 0.2, 1, 30, 400])
@pytest.mark.parametrize(("a", "b"), [(0, -1), (-0.1, -0.4), (-1000, 2), (0.3, 0.2)])
def test_every_root_right_of_the_bound_is_a_branch_of_lamberts_function(a, b, tau):
    roots, bound = Linear(np.array([[[a]], [[b]]], float), np.array([0, tau])).spectrum()
    if -a * tau > 500:  # the argument of Lambert's function overflows, and the roots lie nearly on one line
        assert roots[0] == pytest.approx(a + wrightomega(math.log(b * tau) - a * tau) / tau, rel=1e-8)
        return
    exact = a + lambertw(b * tau * math.exp(-a * tau), np.arange(-3000, 3000)) / tau
    exact = exact[exact.real > bound]
    assert bound < 0
    assert len(roots) == len(exact) > 0
    assert roots[np.argsort(roots.imag.round(9), kind="stable")] == pytest.approx(
        exact[np.lexsort((-exact.real, exact.imag.round(9)))], rel=1e-9
    )


def test_random_systems_with_two_delays_agree_with_a_much_finer_collocation():
    random = np.random.default_rng(0)
    for _ in range(25):
        n = random.integers(2, 5)
        units = 10.0 ** random.uniform(-4, 4, n)
        matrices = random.standard_normal((3, n, n)) * (random.random((3, n, n)) < 0.7)
        delays = np.append(0, random.uniform(0.1, 3, 2))
        roots, bound = Linear(matrices * units / units[:, None], delays).spectrum()
        finer = np.linalg.eigvals(Linear(matrices, delays)._generator(50))
        finer = finer[(finer.real > bound) & (np.abs(finer) * delays.max() < 70)]
        assert len(roots) == len(finer)
        assert np.abs(roots[:, None] - finer).min(axis=0).max() < 1e-6


def test_the_rightmost_roots_are_the_eigenvalues_and_the_exponent():
    model = eh.Model("y' = -y(t - 1)\ny(0) = 1", nonnegative=False)
    (origin,) = eh.equilibria(model)
    assert origin.eigenvalues[:2] == pytest.approx([-0.3181315 + 1.3372357j, -0.3181315 - 1.3372357j], abs=1e-7)
    assert (origin.kind, origin.stable) == ("stable focus", True)
    assert eh.classify(HUTCHINSON).lyapunov == pytest.approx(-0.3181315, abs=1e-6)
    slow = HUTCHINSON.at(tau=1.57).starting_from(x=1.0002)
    assert eh.classify(slow).lyapunov == pytest.approx(eh.equilibria(slow)[1].eigenvalues[0].real)
    assert eh.equilibria(HUTCHINSON.at(tau=math.pi / 2))[1].kind == "non-hyperbolic"
    assert eh.equilibria(HUTCHINSON.at(tau=1 / math.e))[1].eigenvalues[:2] == pytest.approx([-math.e] * 2, rel=1e-6)


def test_roots_that_cannot_be_counted_prove_no_stability():
    model = eh.Model("x' = 1 - x - 0.9*x(t - 1e6)\nx(0) = 1")
    (found,) = eh.equilibria(model)
    assert (found.kind, found.stable) == ("undecided", False)
    assert "could not all be found" in found.note


def test_no_bound_is_claimed_where_there_are_no_roots():
    found = eh.equilibria(eh.Model("x' = sqrt(x(t - 1)) - x\nx(0) = 2"))
    assert found[0].kind == "no Jacobian"
    assert "∞" not in repr(found)


def test_a_delay_of_zero_gives_the_ordinary_model():
    model = SWITCHING.at(tau=0)
    plain, face = model.without_delays(), ("x", "y")
    for analysis in (eh.equilibria, eh.closed_forms, eh.jacobian, eh.dulac):
        assert repr(analysis(model)) == repr(analysis(plain))
    for analysis in (eh.characteristic_polynomial, eh.routh_hurwitz):
        assert repr(analysis(model, face)) == repr(analysis(plain, face))
    assert eh.lyapunov_derivative(model, "x + y") == eh.lyapunov_derivative(plain, "x + y")


@pytest.mark.parametrize(
    "call",
    [
        eh.jacobian,
        eh.routh_hurwitz,
        eh.dulac,
        lambda model: eh.routh_hurwitz(eh.characteristic_polynomial(model)),
        lambda model: eh.lyapunov_derivative(model, "x"),
        lambda model: eh.continue_cycles(model.at(tau=0), "tau", (0, 2)),
    ],
)
def test_what_needs_an_ordinary_model_says_so(call):
    with pytest.raises(eh.ModelError, match="delays"):
        call(SWITCHING)


def test_closed_forms_and_conditions_claim_nothing_of_stability():
    forms = eh.closed_forms(GESTATION)
    (both,) = forms.on("x", "y")
    assert both.state["x"] == GESTATION.expression("d*exp(m*tau)/b")
    assert not both.stable
    assert "characteristic_polynomial" in forms.note
    assert eh.check(GESTATION, eh.Condition("scarce", "x(t - tau) < 1", ("x", "y")))[0].holds
    with pytest.raises(eh.ModelError, match="no one value"):
        eh.check(GESTATION, "x(t - tau) < 1")


def test_the_characteristic_equation_as_papers_state_it():
    found = eh.characteristic_polynomial(HUTCHINSON, {"x": 1})
    (_, r, tau), z, omega = (HUTCHINSON.symbols[name] for name in ("x", "r", "tau")), found.variable, found.frequency
    assert found.expression == z + r * sp.exp(-z * tau)
    assert found.frequency_polynomial == omega**2 - r**2
    assert (found.cosine, found.sine, found.transversality) == (0, omega / r, 2 * omega)
    assert r"e^{- \lambda \tau}" in eh.latex(found)


def test_critical_delays():
    rising, falling = eh.characteristic_polynomial(SWITCHING, ("x", "y")).crossings
    assert (rising.direction, falling.direction) == ("destabilising", "stabilising")
    assert [rising.delay, falling.delay] == pytest.approx([1.570796, 5.890486], abs=1e-6)
    assert [rising.delay + 2 * rising.spacing, falling.delay + falling.spacing] == pytest.approx([14.137167, 13.744468])
    (only,) = eh.characteristic_polynomial(MACKEY_GLASS, eh.equilibria(MACKEY_GLASS)[1]).crossings
    assert only.delay == pytest.approx(4.708196, abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        GESTATION,
        eh.Model(
            "x' = x*(2 - x(t - tau) - y(t - tau)/2)\ny' = y*(x(t - tau) - y(t - tau))\ntau = 1\nx(0) = 1\ny(0) = 1"
        ),
    ],
    ids=["the coefficients hold the delay", "the exponential is squared"],
)
def test_roots_cross_at_each_critical_delay_in_the_way_stated(model):
    crossings = eh.characteristic_polynomial(model, ("x", "y")).crossings
    assert crossings
    for delay, frequency, direction, _ in crossings:
        before, at, after = (eh.equilibria(model.at(tau=delay * s))[-1].eigenvalues for s in (0.999, 1, 1.001))
        assert np.abs(at - 1j * frequency).min() < 1e-8
        assert (after.real > 0).sum() - (before.real > 0).sum() == (2 if direction == "destabilising" else -2)


def test_two_delays_have_an_equation_but_no_formula():
    model = eh.Model("x' = x*(1 - x(t - u)/2 - x(t - v)/2)\nu = 1\nv = 3\nx(0) = 2")
    found, root = eh.characteristic_polynomial(model, {"x": 1}), eh.equilibria(model)[1].eigenvalues[0]
    assert found.crossings is None
    assert "continue_equilibria" in found.note
    assert abs(found.expression.subs({found.variable: root, model.symbols["u"]: 1, model.symbols["v"]: 3}).n()) < 1e-12


def test_r0_counts_those_who_survive_incubation():
    model = eh.Model.from_text(
        """S' = r*S*(1 - S(t - maturing)) - beta*S*I
        E' = beta*S*I - beta*exp(-mu*tau)*S(t - tau)*I(t - tau) - mu*E
        I' = beta*exp(-mu*tau)*S(t - tau)*I(t - tau) - (mu + gamma)*I
        infected: E, I""",
        {"r": 1, "maturing": 1, "beta": 1, "mu": 0.1, "gamma": 0.4, "tau": 2},
        {"S": 1, "E": 0.1, "I": 0.1},
    )
    found = eh.reproduction_number(model)
    assert found.value == pytest.approx(2 * math.exp(-0.2))
    assert found.elasticities["tau"] == pytest.approx(-0.2)
    assert found.model == model
    assert not found.caveat
    assert "unstable even without the disease" in eh.reproduction_number(model.at(maturing=2)).meaning


def test_at_a_short_delay_the_kinds_are_those_of_the_ordinary_model():
    model = eh.Model("S' = 0.1 - 2*S*I - 0.1*S; I' = 2*S(t - tau)*I(t - tau) - I; tau = 0.001; S(0) = 1; I(0) = 0.1")
    for case in (model, model.without_delays()):
        assert [point.kind for point in eh.equilibria(case)] == ["saddle", "stable focus"]
