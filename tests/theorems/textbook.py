"""Textbook models whose global behaviour is known."""

import ecoepi_helpers as eh


def typed(equations, start=None, infected=(), **parameters):
    return eh.Model(equations, parameters, start or dict.fromkeys(equations, 1), infected=infected)


def shipped(name, **values):
    return eh.load_model(eh.model_file(name)).at(values)


def sir(beta, waning=0.0, deaths=0.0):
    equations = {
        "S": "Lambda - beta*S*I - mu*S" + " + omega*R" * bool(waning),
        "I": "beta*S*I - (gamma + mu)*I" + " - alpha*I" * bool(deaths),
        "R": "gamma*I - mu*R" + " - omega*R" * bool(waning),
    }
    values = {"Lambda": 20, "mu": 0.02, "gamma": 0.18, "beta": beta, "omega": waning, "alpha": deaths}
    return typed(equations, {"S": 990, "I": 10, "R": 0}, ["I"], **values)


def closed_sirs(beta, omega=0.05):
    equations = {"S": "omega*R - beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I - omega*R"}
    return typed(equations, {"S": 990, "I": 10, "R": 0}, beta=beta, gamma=0.2, omega=omega)


def chain(length, r=3.0):
    equations = {"x1": "x1*(r - x1 - a*x2)"}
    for k in range(2, length + 1):
        equations[f"x{k}"] = f"x{k}*(e*a*x{k - 1} - d" + f" - a*x{k + 1}" * (k < length) + ")"
    return typed(equations, r=r, a=1.5, e=0.4, d=0.2)


def may_leonard(a, b):
    equations = {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - b*x - y - a*z)", "z": "z*(1 - a*x - b*y - z)"}
    return typed(equations, {"x": 0.5, "y": 0.2, "z": 0.1}, a=a, b=b)


def allee():
    return typed({"x": "r*x*(x/A - 1)*(1 - x/K)"}, {"x": 50}, r=0.5, A=20, K=100)


def backward():
    """Treatment that saturates: R0 = 10/13, and yet there is a stable endemic state."""
    equations = {"S": "Lambda - beta*S*I - mu*S", "I": "beta*S*I - (mu + gamma)*I - c*I/(1 + b*I)"}
    return typed(equations, {"S": 90, "I": 10}, Lambda=10, mu=0.1, beta=0.01, gamma=0.2, c=1, b=1)


def lotka_volterra():
    return typed({"x": "x*(a - b*y)", "y": "y*(c*x - d)"}, a=1, b=0.5, c=0.25, d=0.75)
