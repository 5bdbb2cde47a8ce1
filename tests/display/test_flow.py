import pytest
import sympy as sp

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.display.flow import flows

SEIR = eh.Model(
    {"S": "b - beta*S*I - mu*S", "E": "beta*S*I - (sigma + mu)*E", "I": "sigma*E - (g + mu)*I", "R": "g*I - mu*R"},
    {"b": 1, "beta": 1, "mu": 0.1, "sigma": 1, "g": 1},
    {"S": 1, "E": 0, "I": 1, "R": 0},
)


@pytest.mark.parametrize(
    ("model", "transfers"),
    [
        (systems.naji(), {"SI": "1", "IZ": "h/alpha"}),
        (systems.wuhaib(), {"xy": "1", "xz": "beta1/beta0"}),
        (systems.yang(), {"SI": "1", "SP": "epsilon", "IP": "epsilon"}),
        (systems.mustafa(), {"XY": "e", "YZ": "1"}),
        (systems.abdul_satar(), {"SI": "1", "IS": "1", "IY": "e"}),
        (SEIR, {"SE": "1", "EI": "1", "IR": "1"}),
        (systems.lorenz(), {}),
    ],
)
def test_the_arrows_add_up_to_the_equations(model, transfers):
    found = flows(model)
    assert {f.source + f.target: str(f.factor) for f in found if f.source and f.target} == transfers
    point = {model.symbols[name]: sp.Rational(i + 2, 7) for i, name in enumerate((*model.parameters, *model.states))}
    for state in model.states:
        net = sum(f.rate * (f.factor * int(f.target == state) - int(f.source == state)) for f in found)
        assert (model.expression(net) - model.equations[state]).xreplace(point) == 0


def test_named_terms_label_the_arrows_and_no_text_overlaps():
    model = eh.Model(
        {"x": "growth - predation - h*x", "y": "e*predation - natural_death"},
        {"r": 1, "a": 1, "e": 0.5, "d": 0.2, "h": 0.1},
        {"x": 1, "y": 1},
        terms={"growth": "r*x", "predation": "a*x*y", "natural_death": "d*y"},
        descriptions={"x": "prey at $5 or $6"},
    )
    assert {"growth", "predation\n(gain × $e$)", "natural death"} <= {t.get_text() for t in eh.plot_flow(model).texts}
    for each in (model, systems.wuhaib(), systems.abdul_satar()):
        ax = eh.plot_flow(each)
        ax.figure.canvas.draw()
        boxes = [text.get_window_extent().padded(-2) for text in ax.texts if text.get_text()]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_piecewise_flow_is_labelled_with_its_pieces():
    model = eh.Model.from_text("x' = 1 - (q*x if mod(t, 2) < 1 else 0); q = 1, x(0) = 1")
    assert "$q x$ or $0$" in [text.get_text() for text in eh.plot_flow(model).texts]
