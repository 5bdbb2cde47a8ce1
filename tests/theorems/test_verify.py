"""A certificate with one weight or sign spoilt, or shown for another model, proves nothing."""

from dataclasses import replace

import pytest
import sympy as sp

import ecoepi_helpers as eh
from ecoepi_helpers.theorems.certificates import Face, Repeller
from theorems.textbook import may_leonard, shipped, sir

NUDGE = 1 + sp.Rational(1, 10**9)


def with_first_step(certificate, **changes):
    return replace(certificate, steps=(replace(certificate.steps[0], **changes), *certificate.steps[1:]))


def test_a_spoilt_bound_fails():
    result = eh.boundedness(shipped("rosenzweig_macarthur"))
    good, (x, y) = result.certificate, result.certificate.weights
    assert result.verify()
    spoilt = [
        replace(good, supply=good.supply / NUDGE),
        replace(good, rate=good.rate * NUDGE),
        replace(good, rate=-good.rate),
        replace(good, weights={x: sp.S.One, y: good.weights[y] * NUDGE}),
        replace(good, weights={x: sp.S.One, y: -good.weights[y]}),
        replace(good, weights={x: sp.S.One}),
    ]
    assert not any(map(result.verify, spoilt))


def test_a_spoilt_lyapunov_function_fails():
    result = eh.global_stability(sir(0.001))
    good = result.certificate
    first, second = good.steps[0].terms
    assert result.verify()
    spoilt = [
        with_first_step(good, terms=(first, replace(second, weight=NUDGE))),
        with_first_step(good, terms=(first, replace(second, weight=-second.weight))),
        with_first_step(good, terms=(first, replace(second, centre=second.centre * NUDGE))),
        with_first_step(good, terms=()),
        with_first_step(good, in_the_limit=True),
        with_first_step(good, pins=good.steps[0].pins[::-1]),
        replace(good, steps=good.steps[:1]),
        replace(good, equilibrium={state: value * NUDGE for state, value in good.equilibrium.items()}),
    ]
    assert not any(map(result.verify, spoilt))


def test_a_spoilt_multiplier_fails_and_so_does_one_without_persistence():
    result = eh.global_stability(shipped("rosenzweig_macarthur", K=2.3))
    good = result.certificate
    assert result.verify()
    for index, (factor, power) in enumerate(multiplier := good.steps[0].multiplier):
        assert not result.verify(
            with_first_step(good, multiplier=(*multiplier[:index], (factor, -power), *multiplier[index + 1 :]))
        )
    assert not result.verify(replace(good, permanence=None))
    assert not replace(result, model=result.model.at(K=2.34)).verify()


def test_a_spoilt_average_function_fails():
    result = eh.persistence(may_leonard(0.8, 1.1))
    good = result.certificate
    (x, _), *others = good.repellers[-1].factors
    assert result.verify()
    spoilt = [
        replace(good, repellers=(good.repellers[0], Repeller(((x, sp.Integer(3)), *others)))),
        replace(good, repellers=(good.repellers[0], Repeller(((x, sp.Integer(-1)), *others)))),
        replace(good, repellers=good.repellers[:1]),
        replace(good, repellers=None),  # every community can be invaded, but the graph has a cycle
        replace(good, faces=good.faces[1:]),
    ]
    assert not any(map(result.verify, spoilt))
    assert not replace(result, model=may_leonard(0.8, 1.3)).verify()


@pytest.mark.parametrize("argument", ["steps", "plane", "averages"])
def test_a_face_cannot_be_passed_over(argument):
    result = eh.persistence(shipped("naji_ibrahim"))
    faces = tuple(Face(face.present, argument) if face.steps else face for face in result.certificate.faces)
    assert not result.verify(replace(result.certificate, faces=faces))
