"""On random food webs, equilibria agrees with an exact solver: elimination in rationals and root isolation."""

import itertools
import random
from collections import ChainMap

import numpy as np
import pytest
import sympy as sp
from sympy.utilities.iterables import connected_components

import ecoepi_helpers as eh


def food_web(seed):
    """Logistic or Allee growth, Holling I to IV links and saturating harvest, each species in its own units."""
    draw = random.Random(seed)
    n = draw.choice([2, 3, 3])
    x, omnivory = sp.symbols(f"x:{n}"), n == 3 and draw.random() < 0.5

    def value(low, high):
        return sp.Rational(round(100 * low * (high / low) ** draw.random()), 100)

    growth = []
    for i in range(n):
        if i == 0 or (i < n - 1 and not omnivory and draw.random() < 0.3):
            allee = x[i] / value(0.1, 1) - 1 if draw.random() < 0.4 else 1
            growth.append(value(0.5, 3) * (1 - x[i] / value(2, 20)) * allee)
        else:
            growth.append(-value(0.05, 0.5) - draw.choice([0, 1]) * value(0.01, 0.3) * x[i])
    for prey, predator in itertools.combinations(range(n), 2):
        if predator == prey + 1 or omnivory:
            u, half = x[prey], value(0.2, 3)
            responses = [1, 1 / (half + u), u / (half + u**2), 1 / (half + u**2)]
            attack = value(0.5, 5) * (1 if omnivory and prey == 1 else draw.choice(responses))
            growth[prey] -= attack * x[predator]
            growth[predator] += value(0.2, 1) * attack * u
    if draw.random() < 0.4:
        growth[-1] -= value(0.05, 0.5) / (value(0.1, 1) + x[-1])
    return x, growth, [sp.Integer(10) ** draw.randint(-3, 8) for _ in x]


def positive_roots(x, growth):
    """Each species' equation is linear in the next one up, so all are rational functions of the lowest."""
    formulas, fraction = {x[0]: x[0]}, sp.field(x, sp.QQ)[0].from_expr
    for rate, above in zip(growth, x[1:], strict=False):
        slope, constant = sp.Poly(fraction(rate.xreplace(formulas)).numer.as_expr(), above).all_coeffs()
        formulas[above] = above
        formulas = {s: fraction(f.xreplace({above: -constant / slope})).as_expr() for s, f in formulas.items()}
    last = sp.Poly(fraction(growth[-1].xreplace(formulas)).numer.as_expr(), x[0]).sqf_part()
    for low, high in last.intervals(inf=0, sqf=True, fast=True):
        low, high = last.refine_root(low, high, eps=1e-40, fast=True)
        point = {s: f.xreplace({x[0]: sp.N((low + high) / 2, 60)}) for s, f in formulas.items()}
        if all(value.is_finite and 1e-20 < value < 1e20 for value in point.values()):
            yield point


def exact_roots(x, growth):
    roots = []
    for flags in itertools.product([0, 1], repeat=len(x)):
        zeros = {s: 0 for s, flag in zip(x, flags, strict=True) if not flag}
        rates = {s: g.xreplace(zeros) for s, g in zip(x, growth, strict=True) if s not in zeros}
        groups = connected_components((list(rates), [(s, o) for s in rates for o in rates[s].free_symbols]))
        each = [list(positive_roots(g := sorted(group, key=str), [rates[s] for s in g])) for group in groups]
        roots += [[float(ChainMap(*points, zeros)[s]) for s in x] for points in itertools.product(*each)]
    return np.array(roots)


@pytest.mark.parametrize("seed", range(30))
def test_no_root_is_missed_or_invented(seed):
    x, growth, units = food_web(seed)
    scaled = {s: s / unit for s, unit in zip(x, units, strict=True)}
    model = eh.Model({s: s * g.xreplace(scaled) for s, g in zip(x, growth, strict=True)}, {}, dict.fromkeys(x, 1))
    found = np.array([[*e.state.values()] for e in eh.equilibria(model)])
    expected = exact_roots(x, growth) * np.array(units, dtype=float)
    matches = np.isclose(found[:, None], expected[None], rtol=1e-9, atol=0).all(axis=2)
    assert (matches.sum(axis=0) == 1).all() and (matches.sum(axis=1) == 1).all()
