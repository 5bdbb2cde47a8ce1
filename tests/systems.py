"""Models that several test files use."""

import ecoepi_helpers as eh


def lorenz():
    return eh.Model(
        {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - b*z"},
        {"sigma": 10, "rho": 28, "b": 8 / 3},
        {"x": 1, "y": 1, "z": 1},
        nonnegative=False,
    )


def rosenzweig_macarthur():
    """The predator invades at K = 2/3, and the Hopf point is K = 7/3."""
    return eh.Model(
        {"x": "r*x*(1 - x/K) - a*x*y/(1 + x)", "y": "e*a*x*y/(1 + x) - d*y"},
        {"r": 1, "K": 2, "a": 1, "e": 0.5, "d": 0.2},
        {"x": 1, "y": 0.5},
    )


def naji():
    return eh.Model(
        {
            "S": "r*S*(1 - (S + I)/K) - c*S*I - E1*S",
            "I": "c*S*I - alpha*I*Z/(gamma + I) - lambda*I - E2*I",
            "Z": "-theta*Z + h*I*Z/(gamma + I) - E3*Z",
        },
        {"r": 18, "K": 400, "c": 0.06, "gamma": 15, "alpha": 15.5, "lambda": 3.4, "theta": 8, "h": 10}
        | {"E1": 0, "E2": 0, "E3": 0},
        {"S": 100, "I": 50, "Z": 20},
    )


def wuhaib():
    """With the saturating harvest, which h = 0 turns off."""
    return eh.Model(
        {
            "x": "r*x*(1 - x/k) - beta0*x^2*z/(b + x^2) - c*x*y/(x + y)",
            "y": "c*x*y/(x + y) - d1*y - h*y/(rho + y)",
            "z": "beta1*x^2*z/(b + x^2) - d2*z",
        },
        {"r": 1, "k": 1, "rho": 1, "beta0": 0.5, "b": 0.5, "beta1": 0.4, "c": 0.3, "d1": 0.14, "d2": 0.16, "h": 0},
        {"x": 0.9, "y": 0.4, "z": 0.6},
    )


def yang():
    return eh.Model(
        {
            "S": "r*(S + I)*(1 - (S + I)/K) - gammaS*S*P - beta*S*I",
            "I": "beta*S*I - gammaI*I*P - mu0*I",
            "P": "epsilon*(gammaS*S + gammaI*I)*P - d*P",
        },
        {"r": 2, "K": 1000, "beta": 6.7, "mu0": 0.001, "epsilon": 0.2, "gammaS": 9.1, "gammaI": 1, "d": 0.1},
        {"S": 0.05, "I": 0.024, "P": 0.304},
    )


def yang_two_endemic_states():
    values = {"r": 0.5, "K": 2, "beta": 0.4, "mu0": 0.1, "epsilon": 1, "gammaS": 1.3, "gammaI": 0.1, "d": 0.5}
    return yang().at(values).starting_from(S=0.35, I=0.45, P=0.39)


def mustafa():
    return eh.Model(
        {
            "X": "r*X*(1 - X/k) - f*(Y + Z)",
            "Y": "e*f*Y - lambda*Y*Z/(1 + Z) - (d + h1)*Y",
            "Z": "lambda*Y*Z/(1 + Z) - (b + h2)*Z",
        },
        {"r": 1.1, "k": 11, "alpha": 0.3, "T": 0.3333, "e": 0.99, "lambda": 0.5}
        | {"d": 0.1, "h1": 0.1, "b": 0.1, "h2": 0.1},
        {"X": 0.5, "Y": 0.5, "Z": 0.5},
        terms={"f": "alpha*sqrt(X)/(1 + alpha*T*sqrt(X)) if X >= 1 else alpha*X^2/(1 + alpha*T*X^2)"},
    )


def abdul_satar():
    return eh.Model(
        {
            "S": "r*S*(1 - (S + I)/K) - beta*S*I - alpha*S + d1*I - h1*S",
            "I": "beta*S*I + alpha*S - c1*I*Y/(c2 + I) - d1*I - h2*I",
            "Y": "e*c1*I*Y/(c2 + I) - d2*Y - h3*Y",
        },
        {"r": 1, "K": 500, "beta": 0.2, "alpha": 0.1, "d1": 0.1, "h1": 0.1}
        | {"c1": 1, "c2": 5, "h2": 0.1, "e": 0.5, "d2": 0.15, "h3": 0.1},
        {"S": 3, "I": 4, "Y": 2},
    )


HUTCHINSON = eh.Model("x' = r*x*(1 - x(t - tau))", {"r": 1, "tau": 1}, {"x": 0.5})
MACKEY_GLASS = eh.Model("x' = 0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x", {"tau": 17}, {"x": 1.2})
SWITCHING = eh.Model("x' = x*(1 - 0.2*x(t - tau) - y)\ny' = y*(x - 1)", {"tau": 1}, {"x": 1.1, "y": 0.8})
GESTATION = eh.Model(
    "x' = x*(1 - x/K - y)\ny' = b*exp(-m*tau)*x(t - tau)*y(t - tau) - d*y",
    {"K": 10, "b": 1, "m": 0.1, "d": 0.5, "tau": 3},
    {"x": 1, "y": 1},
)
