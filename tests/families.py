"""Generated compartment models and food webs, in any units, with what is known of each in closed form.

ECOEPI_FAMILY_SIZE multiplies the number of cases. A case depends on its seed alone.
"""

import functools
import math
import os
import random
from dataclasses import dataclass, field

import sympy as sp

import ecoepi_helpers as eh

SIZE = int(os.environ.get("ECOEPI_FAMILY_SIZE", "1"))
# The powers of population and of time in a parameter's unit, by the first word of its name.
UNITS = {"rate": (0, -1), "contact": (-1, -1), "size": (1, 0), "influx": (1, -1), "share": (0, 0)}


@dataclass
class Case:
    """``varied`` is a parameter whose ``thresholds`` in ``bounds`` are known, as pairs of a kind and a value."""

    rates: dict
    values: dict
    start: dict
    draw: random.Random
    varied: str = ""
    bounds: tuple = ()
    thresholds: list = field(default_factory=list)
    infected: tuple = ()
    r0: float = math.nan
    survivors: tuple = ()
    kind: str = "equilibrium"


@dataclass
class Form:
    """A case as one model, with its name for each state and its size for a unit of population and of time."""

    model: eh.Model
    names: dict
    population: float = 1.0
    time: float = 1.0

    def state(self, values):
        """``values`` in the case's own names and units."""
        return {state: values[name] / self.population for state, name in self.names.items()}

    def states(self, names):
        return tuple(state for state, name in self.names.items() if name in names)

    def unit(self, parameter):
        population, time = UNITS[parameter.split("_")[0]]
        return self.population**population * self.time**time


def seeds(count):
    return range(count * SIZE)


def between(draw, low, high):
    return low * (high / low) ** draw.random()


def forms(case):
    """The case as it is, and in disguise: other units, names and order, no brackets, and a running total."""
    plain, disguised, names = _models(tuple(case.rates.items()), tuple(case.values))
    other = Form(disguised, names, between(case.draw, 1e-3, 1e8), between(case.draw, 1e-3, 1e3))
    start = {names[state]: value * other.population for state, value in case.start.items()}
    other.model = disguised.at({n: value * other.unit(n) for n, value in case.values.items()}).starting_from(start)
    return Form(plain.at(case.values).starting_from(case.start), {state: state for state in names}), other


@functools.cache
def _models(rates, parameters):
    plain = eh.Model(dict(rates), dict.fromkeys(parameters, 1), dict.fromkeys(dict(rates), 1))
    order = random.Random(str(rates)).sample(plain.states, len(rates))
    names = {state: f"u{order.index(state)}" for state in plain.states}
    renamed = {plain.symbols[state]: sp.Symbol(name, real=True) for state, name in names.items()}
    equations = {"tally": f"{next(name for name in parameters if name.startswith('rate'))}*{names[plain.states[1]]}"}
    for state in order:
        products = sp.expand_mul(plain.equations[state], deep=False)
        equations[names[state]] = sp.Add(*map(_multiplied_out, sp.Add.make_args(products))).xreplace(renamed)
    return plain, eh.Model(equations, plain.parameters, dict.fromkeys(equations, 0)), names


def _multiplied_out(term):
    above, below = term.as_numer_denom()
    return sp.Add(*(part / below for part in sp.Add.make_args(sp.expand(above))))


def compartments(seed, births=True):
    """SIS, SIR, SIRS and their forms with a latent class. With births, R0 alone decides between two equilibria."""
    draw = random.Random(f"compartments {seed} {births}")
    latent, incidence = draw.random() < 0.5, ["standard", "mass action", "saturating"][seed % (3 if births else 2)]
    immunity = draw.choice(["none", "lasting", "waning"]) if births else "lasting"
    demography = ["replacement", "recruitment"][seed % 2] if births else "none"
    states = ["S", *["E"] * latent, "I", *["R"] * (immunity != "none")]
    everyone, size = f"({' + '.join(states)})", between(draw, 0.1, 1000)
    values = {"rate_recovery": between(draw, 0.05, 1)}
    if births:
        values["rate_death"] = between(draw, 4e-5, 0.05)
    death, onset = values.get("rate_death", 0), between(draw, 0.1, 1)
    varied = "rate_infection" if incidence == "standard" else "contact_infection"
    infection = f"{varied}*S*I" + {"standard": f"/{everyone}", "saturating": "/(1 + I/size_half)"}.get(incidence, "")
    rates = dict.fromkeys(states, "0") | {"S": f"-{infection}", states[1]: infection}

    def move(source, target, rate):
        rates[source] += f" - {rate}*{source}"
        rates[target] += f" + {rate}*{source}"

    move("I", "S" if immunity == "none" else "R", "rate_recovery")
    if latent:
        move("E", "I", "rate_onset")
        values["rate_onset"] = onset
    if immunity == "waning":
        move("R", "S", "rate_waning")
        values["rate_waning"] = between(draw, 1e-3, 0.1)
    if incidence == "saturating":
        values["size_half"] = size * between(draw, 0.01, 1)
    if births:
        rates = {state: f"{rate} - rate_death*{state}" for state, rate in rates.items()}
        rates["S"] += " + influx_births" if demography == "recruitment" else f" + rate_death*{everyone}"
    if demography == "recruitment":
        values["influx_births"] = death * size
    r0 = between(draw, 1.2, 15) if seed % 4 < 3 else between(draw, 0.2, 0.9)
    threshold = (values["rate_recovery"] + death) * (1 + latent * death / onset) / (1 if "rate" in varied else size)
    values[varied], seeded = r0 * threshold, between(draw, 1e-6, 0.05)
    start = dict.fromkeys(states, 0) | {"S": size * (1 - seeded), "I": size * seeded}
    known = varied, (threshold / 10, threshold * 20), [("branch_point", threshold)]
    infected = tuple(state for state in states if state in "EI")
    return Case(rates, values, start, draw, *known, infected, r0, tuple(states) if r0 > 1 else ("S",))


def food_web(seed):
    return [_food_chain, _rosenzweig_macarthur, _competitors][seed % 3](random.Random(f"food web {seed}"))


def _food_chain(draw):
    """Lotka-Volterra: as the prey's capacity grows each level invades in turn, and the longest chain attracts all."""
    rates = {
        "x": "x*(rate_growth*(1 - x/size_capacity) - contact_y*y)",
        "y": "y*(share_yield*contact_y*x - rate_y - contact_z*z)",
        "z": "z*(share_yield*contact_z*y - rate_z)",
    }
    r, a, e, d, m = (between(draw, *ends) for ends in [(0.3, 3), (0.1, 2), (0.1, 0.8), (0.05, 0.5), (0.05, 0.5)])
    grazed = draw.uniform(0.4, 0.8)  # the share of the prey's growth that y takes at the density that z holds it to
    first = d / (e * a)
    second = first / (1 - grazed)
    levels = draw.choice([1, 2, 3, 3])
    capacity = [first * draw.uniform(0.3, 0.9), (first * second) ** 0.5, second * between(draw, 1.2, 5)][levels - 1]
    values = {"rate_growth": r, "size_capacity": capacity, "contact_y": a, "share_yield": e, "rate_y": d, "rate_z": m}
    values["contact_z"] = m * a / (e * r * grazed)
    known = "size_capacity", (first / 5, second * 8), [("branch_point", first), ("branch_point", second)]
    start = {state: between(draw, 0.05, 2) for state in rates}
    return Case(rates, values, start, draw, *known, survivors=tuple("xyz"[:levels]))


def _rosenzweig_macarthur(draw):
    """The predator invades where the capacity passes its break-even prey, and one cycle attracts past the hump."""
    rates = {
        "x": "rate_growth*x*(1 - x/size_capacity) - rate_attack*x*y/(size_half + x)",
        "y": "y*(share_yield*rate_attack*x/(size_half + x) - rate_death)",
    }
    r, a, e, h = (between(draw, *ends) for ends in [(0.3, 3), (0.5, 3), (0.1, 0.8), (0.1, 10)])
    d = e * a * draw.uniform(0.2, 0.7)
    even = h * d / (e * a - d)
    hump, regime = h + 2 * even, draw.choice([0, 1, 2, 2])
    capacity = [even * draw.uniform(0.3, 0.9), (even * hump) ** 0.5, hump * draw.uniform(1.1, 2)][regime]
    values = {"rate_growth": r, "size_capacity": capacity, "rate_attack": a, "size_half": h, "share_yield": e}
    known = "size_capacity", (even / 5, hump * 3), [("branch_point", even), ("hopf", hump)]
    start = {state: h * between(draw, 0.1, 2) for state in rates}
    outcome = {"survivors": ("x", "y") if regime else ("x",), "kind": "cycle" if regime == 2 else "equilibrium"}
    return Case(rates, values | {"rate_death": d}, start, draw, *known, **outcome)


def _competitors(draw):
    """Lotka-Volterra with weak competition: both persist exactly if each can invade the other."""
    rates = {"x": "rate_x*x*(1 - (x + share_x*y)/size_x)", "y": "rate_y*y*(1 - (y + share_y*x)/size_y)"}
    a, b, size, regime = draw.uniform(0.2, 0.8), draw.uniform(0.2, 0.8), between(draw, 0.1, 10), draw.randrange(3)
    low, high = a * size, size / b
    values = {"rate_x": between(draw, 0.1, 3), "rate_y": between(draw, 0.1, 3), "share_x": a, "share_y": b}
    values |= {"size_x": [low / 1.5, (low * high) ** 0.5, high * 1.5][regime], "size_y": size}
    known = "size_x", (low / 3, high * 3), [("branch_point", low), ("branch_point", high)]
    start = {state: size * between(draw, 0.01, 2) for state in rates}
    return Case(rates, values, start, draw, *known, survivors=[("y",), ("x", "y"), ("x",)][regime])
