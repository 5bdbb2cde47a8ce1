"""Seeded random models of the field's families, and simulations that could contradict a theorem about them."""

import numpy as np
from scipy.integrate import solve_ivp
from sympy import lambdify

import ecoepi_helpers as eh

# Each family: its equations, and a parameter with its value at a threshold as a function of the others.
FAMILIES = {
    "SIRS": (
        {"S": "a - b*S*I - c*S + d*R", "I": "b*S*I - (c + e + f)*I", "R": "e*I - (c + d)*R"},
        ("b", lambda p: p["c"] * (p["c"] + p["e"] + p["f"]) / p["a"]),
    ),
    "SEIR": (
        {"S": "a - b*S*I - c*S", "E": "b*S*I - (c + d)*E", "I": "d*E - (c + e)*I", "R": "e*I - c*R"},
        ("b", lambda p: p["c"] * (p["c"] + p["d"]) * (p["c"] + p["e"]) / (p["a"] * p["d"])),
    ),
    "saturating treatment": (
        {"S": "10*a - b*S*I - c*S", "I": "b*S*I - c*I - 5*d*I/(1 + e*I)"},
        ("b", lambda p: p["c"] * (p["c"] + 5 * p["d"]) / (10 * p["a"])),
    ),
    "Rosenzweig-MacArthur": (
        {"x": "a*x*(1 - x/b) - c*x*y/(d + x)", "y": "(e + f)*x*y/(d + x) - e*y"},
        ("b", lambda p: p["d"] * (1 + 2 * p["e"] / p["f"])),
    ),
    "food chain": (
        {"x": "x*(a - x - b*y)", "y": "y*(c*x - d - e*z)", "z": "z*(f*y - g)"},
        ("a", lambda p: p["d"] / p["c"] + p["b"] * p["g"] / p["f"]),
    ),
    "three competitors": (
        {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - c*x - y - d*z)", "z": "z*(1 - e*x - f*y - z)"},
        ("a", lambda p: 1.0),
    ),
    "infected prey": (
        {"S": "a*S*(1 - (S + I)/10) - b*S*I", "I": "b*S*I - c*I - d*I*Z/(e + I)", "Z": "(f + g)*I*Z/(e + I) - g*Z"},
        ("b", lambda p: p["c"] / 10),
    ),
}
ANALYSES = (eh.boundedness, eh.persistence, eh.global_stability)
GONE = -25  # the logarithm of a population that counts as lost
HORIZON, SUSPECT_HORIZON = 2000, 1e7  # of a simulation; rates are of order 1


def draw(family, seed):
    """Parameters between 0.2 and 3. With an odd seed, one of them lies within 0.01% to 3% of a threshold."""
    equations, (name, threshold) = FAMILIES[family]
    random = np.random.default_rng([seed, list(FAMILIES).index(family)])
    values = {letter: float(f"{np.exp(random.uniform(np.log(0.2), np.log(3))):.2g}") for letter in "abcdefg"}
    if seed % 2:
        values[name] = float(f"{threshold(values) * (1 + random.choice([-1, 1]) * 10 ** random.uniform(-4, -1.5)):.6g}")
    return eh.Model(equations, values, dict.fromkeys(equations, 1))


def logarithms(model, start, times):
    """The logarithms of the states, by another integrator than the package's."""
    states = [model.symbols[name] for name in model.states]
    values = {model.symbols[name]: value for name, value in model.parameters.items()}
    per_head = [
        (rate.subs(values) / state).expand() for state, rate in zip(states, model.equations.values(), strict=True)
    ]
    rates = lambdify([states], per_head)
    solution = solve_ivp(
        lambda _, u: rates(np.exp(np.clip(u, -300, 50))),
        (0, times[-1]),
        np.log(start),
        "LSODA",
        times,
        rtol=1e-8,
        atol=1e-9,
        max_step=times[1],
    )
    assert solution.success
    return solution.y.T


def contradictions(model, results, starts):
    """What simulation from many starts, and the numerical search for equilibria, say against the three results."""
    bounded, persistent, stable = results
    random, found = np.random.default_rng(0), []
    others = list(eh.equilibria(model))
    inner = [point for point in others if len(point.present) == len(model.states)]
    attracting = [point for point in others if point.stable]
    if persistent.holds and (not inner or any(point not in inner for point in attracting)):
        found.append("persistence without an interior equilibrium, or with a stable one on the boundary")
    if stable.holds:
        goal = np.array([*stable.equilibrium.state.values()])
        if any(not np.allclose([*point.state.values()], goal, rtol=1e-6) for point in inner + attracting):
            found.append("a second equilibrium holds a positive start")
        if max(stable.equilibrium.eigenvalues.real) > 1e-12:
            found.append("the equilibrium is unstable")
        if persistent.holds is not None and persistent.holds != goal.all():
            found.append("persistence and global stability disagree")
    for start in 10 ** random.uniform(-2, 1.3, (starts, len(model.states))):
        logs = logarithms(model, start, np.linspace(0, HORIZON, 2001))
        early, late = logs[500:1000], logs[1500:]
        if bounded.holds and (np.exp(late) > 1.001 * np.array([*bounded.bound.values()])).any():
            found.append(f"from {start} an orbit ends outside the bound")
        # Next to a threshold a starved predator recovers at a rate near 1e-5, so a suspect is followed much further.
        if persistent.holds and late.max(axis=0).min() < GONE:
            further = logarithms(model, start, np.linspace(0, SUSPECT_HORIZON, 2001))
            if further[1500:].max(axis=0).min() < GONE:
                found.append(f"from {start} a population dies out")
        if stable.holds:
            before, after = (abs(np.exp(part) - goal).max() for part in (early, late))
            recovering = (late[-1] < -5) & (late[-1] > late[0]) & (goal > 0)
            if after > 1e-5 * (1 + goal.max()) and after >= before and not recovering.any():
                found.append(f"from {start} an orbit does not approach the equilibrium")
    if stable.holds is False and stable.witness.kind == "two equilibria":
        ends = [stable.witness.run(which).iloc[-1].to_numpy() for which in (0, 1)]
        if np.allclose(*ends, rtol=1e-6, atol=1e-12):
            found.append("the witness's two starts end at one point")
    if persistent.holds is False and persistent.witness.kind == "extinction" and not stable.holds:
        run = persistent.witness.run()
        if not (run.iloc[-1] < run.iloc[0]).any():
            found.append("nothing declines from the witness's start")
    return found
