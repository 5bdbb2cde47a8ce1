"""Rate functions in R, MATLAB, Python and Julia, as people write them."""

import random

import pytest
import sympy as sp

import ecoepi_helpers as eh

VALUES = {"beta": 0.5, "gamma": 0.25, "N": 100}
START = {"S": 99, "I": 1}
SIS = eh.Model.from_text("S' = gamma*I - beta*S*I/N; I' = beta*S*I/N - gamma*I", VALUES, START)

SCRIPTS = {
    "with.R": """library(deSolve)
sis <- function(time, state, parameters) {
  with(as.list(c(state, parameters)), {
    dS <- gamma * I -
      beta * S * I / N
    dI <- beta * S * I / N - gamma * I  # the infected
    return(list(c(dS, dI), prevalence = I / N))
  })
}
N <- 100L
init <- c(S = N - 1, I = 1)
parameters <- c(beta = 0.5,  # contact rate
                gamma = 1/4)
out <- as.data.frame(deSolve::ode(y = init, times = seq(0, 70, by = 1), func = sis, parms = parameters))
plot(I ~ time, data = out, main = "It's {done")
""",
    "indexed.R": """sis = function(t, y, p)
{
  S = y[1]; I = y[2]
  beta = p["beta"]
  new.cases <- beta*S*I/p$N
  dy <- numeric(2)
  dy[1] <- p[["gamma"]]*I - new.cases
  dy[2] <- new.cases - p$gamma*I
  list(dy)
}
pars <- list(beta = .5, gamma = .25, N = 100)
yini <- c(99, 1)
""",
    "local.m": """clear; clc
p.beta = 0.5;  % contact rate
p.gamma = 0.25; p.N = 100;
y0 = [p.N-1 1]';
[t, y] = ode45(@(t,y) sis(t, y, p), [0 100], y0);
plot(t, y(:,1), 'r-'); title('It''s done')

function dydt = sis(~, y, p)
%{
dydt = 0
%}
S = y(1); I = y(2);
dydt = zeros(2,1);
dydt(1) = p.gamma*I - ... recovery
          p.beta.*S.*I./p.N;
dydt(2,1) = p.beta*S*I/p.N - p.gamma*I;
end
""",
    "global.m": """function main
global beta gamma N
beta = 0.5; gamma = 0.25; N = 100;
[T, Y] = ode15s(@sis, 0:0.1:10, [99; 1], odeset('RelTol', 1e-6));

function [dx] = sis(t, x)
global beta gamma N
S = x(1);
I = x(2);
dx = [gamma*I - beta*S*I/N
      beta*S*I/N - gamma*I];
""",
    "odeint.py": '''import numpy as np
from scipy.integrate import odeint
from pylab import *

N = 100
I0 = 1
S0 = N - I0
b, g = 0.5, 1./4
t = np.linspace(0, 160, 160)

def deriv(y, t, N, beta, gamma):
    """The model:
    dS/dt = gamma I - beta S I / N
    """
    S, I = y
    dSdt = gamma * I \\
        - beta * S * I / N
    dIdt = (beta * S * I / N
            - gamma * I)
    return dSdt, dIdt

y0 = S0, I0
ret = odeint(deriv, y0, t, args=(N, b, g))
S, I = ret.T
for b in range(3):
    print(f"{b}: done")
''',
    "ivp.py": """import scipy.integrate as si

def holling(x, h):
    share = x / h
    return share

def rhs(t: float, u: np.ndarray, p: dict, N=100) -> list:
    S = u[0]
    I = u[1]
    du = np.zeros_like(u)
    du[0] = p["gamma"]*I
    du[0] -= p['beta']*S*holling(I, N)
    du[1] = p["beta"]*S*holling(I, N) - p["gamma"]*I
    return du

if __name__ == "__main__":
    params = {"beta": 0.5, "gamma": 0.1}
    params["gamma"] = 0.25
    sol = si.solve_ivp(lambda t, y: rhs(t, y, params), (0, 10), np.array([99, 1], dtype=float), rtol=1e-8)
""",
    "inner.py": """def rhs(t, y, beta, gamma):
    if beta < 0:
        raise ValueError("negative")
    S, I = y[:2]
    return [gamma*I - beta*S*I/N, beta*S*I/N - gamma*I]

def run(beta, gamma=0.25):
    rates = (beta, gamma)
    return solve_ivp(lambda t, y: rhs(t, y, *rates), t_span=[0, 9], y0=[99, 1])

N, beta = 100, 7
run(0.5)
""",
    "placed.jl": """using DifferentialEquations
function sis!(du, u, p, t)
    (S, I) = u
    beta, gamma, N = p
    @inbounds begin
        du[1] = dS = gamma*I - beta*S*I/N
        du[2] = dI = beta*S*I/N -
                     gamma*I
    end
    nothing
end;
u0 = [99.0, 1.0]
p = [0.5, 0.25, 100]
prob = ODEProblem(sis!, u0, (0.0, 40.0), p)
sol = solve(prob, Tsit5(), saveat = 0.1)
""",
    "named.jl": """const N = 100
function sis(u, p, t)
    @unpack beta = p
    (; gamma) = p
    S, I = u[1], u[2]
    SA[gamma*I - beta*S*I/N, beta*S*I/N - gamma*I]
end
params = (gamma = 0.25, beta = 0.5)
u0 = @SVector [99.0, 1.0]
""",
}
BODIES = [
    "with(as.list(c(y, parms)), {\n dS = gamma*I - beta*S*I/N\n dI = beta*S*I/N - gamma*I\n list(c(dS, dI))\n})",
    "dS.dt <- gamma*I - beta*S*I/N\ndI.dt <- beta*S*I/N - gamma*I",
    "f <- function(t, x, p) with(as.list(c(x, p)), {dS <- gamma*I - beta*S*I/N; dI <- -dS; list(c(dS, dI))})",
    "S = y(1); I = y(2);\ndydt = [gamma*I - beta*S*I/N; ...\n beta*S*I/N - gamma*I];",
    "dS = gamma*I - beta*S*I/N;  % healthy\ndI = beta*S*I/N - gamma*I;",
    "function f = sis(t, x, p)\nbeta = p(1); gamma = p(2); N = p(3);\nS = x(1); I = x(2);\n"
    "f(1) = gamma*I - beta*S*I/N;\nf(2) = beta*S*I/N - gamma*I;\nf = f(:);\nend",
    "    S, I = y\n    beta, gamma, N = params\n    return [gamma*I - beta*S*I/N, beta*S*I/N - gamma*I]",
    "def f(t, z, beta, gamma, N):\n\tS, I = z\n\treturn np.array([gamma*I - beta*S*I/N, beta*S*I/N - gamma*I])",
    "S, I = u\ndu[1] = gamma*I - beta*S*I/N\ndu[2] = beta*S*I/N - gamma*I",
]


def assert_is_sis(model):
    assert (model.states, model.parameters, model.initial) == (SIS.states, SIS.parameters, SIS.initial)
    assert [sp.expand(model.equations[state] - rate) for state, rate in SIS.equations.items()] == [0, 0]


@pytest.mark.parametrize("name", SCRIPTS)
def test_scripts(name, tmp_path):
    (tmp_path / name).write_text(SCRIPTS[name])
    assert_is_sis(eh.load_model(tmp_path / name))
    assert_is_sis(eh.Model.from_text(f"```\n{SCRIPTS[name]}```"))


@pytest.mark.parametrize("body", BODIES, ids=range(len(BODIES)))
def test_bodies_take_their_values_from_arguments_or_added_lines(body):
    assert_is_sis(eh.Model.from_text(body, VALUES, START))
    assert_is_sis(eh.Model.from_text(body + "\nbeta = 0.5, gamma = 0.25\nN = 100\nS(0) = N - 1, I(0) = 1"))
    with pytest.raises(eh.ModelError, match=r"Unknown names gamma, beta, N\. .*start of S, I"):
        eh.Model.from_text(body)


def test_comments_describe_and_typed_lines_add():
    model = eh.Model.from_text(SCRIPTS["with.R"] + "day <- 30\ninfected: I\nat t = day: beta = 0.1", {"gamma": 1})
    assert model.descriptions == {"I": "the infected", "beta": "contact rate"}
    assert (model.infected, model.parameters["gamma"], model.events[0].start) == (("I",), 1, model.symbols["day"])


def r(body):
    return f"f <- function(t, x, p) with(as.list(p), {{\n{body}\nlist(v)}})"


def matlab(body):
    return f"function v = f(t, x)\n{body}\nend"


def python(body):
    return "def f(t, x):\n    " + body.replace("\n", "\n    ") + "\n    return v"


def julia(body):
    return f"function f(x, p, t)\n{body}\nv\nend"


@pytest.mark.parametrize(
    ("text", "typed"),
    [
        (r("v <- ifelse(t %% 7 < 2 & !(x > a), x**2, pmax(a, b))"), "x^2 if mod(t, 7) < 2 and x <= a else max(a, b)"),
        (r("v <- if (t < 1) a else if (t < 2) b else 0"), "a if t < 1 else b if t < 2 else 0"),
        (r("if (t > 5) a <- a/2\nv <- a*x"), "x*(a/2 if t > 5 else a)"),
        (r("if (t > 5) {\nk <- a\nv <- k*x\n} else {\nv <- b\n}"), "a*x if t > 5 else b"),
        (matlab("v = a*(t > 1 && x ~= 2) - x.^2 + 2.*exp(1);"), "a*(1 if t > 1 and x != 2 else 0) - x^2 + 2*exp(1)"),
        (matlab("if t < 1, v = a;\nelseif t < 2\nv = b;\nelse\nv = 0;\nend"), "a if t < 1 else b if t < 2 else 0"),
        (matlab("g = @(u) u/(b + u);\nv = g(x(1))*pi;"), "pi*x/(b + x)"),
        (python("v = np.exp(-x)*math.pi + np.power(x, a) + np.e + 1_000"), "exp(-x)*pi + x^a + exp(1) + 1000"),
        (python("v = a\nif t % 365 > 300:\n    v *= b\nv = v - float(x)"), "(a*b if mod(t, 365) > 300 else a) - x"),
        (python("v = np.where(x > a, 0, b) if t < 1 else sum(x)"), "(0 if x > a else b) if t < 1 else x"),
        (julia("v = 2x^2 + 0.5(a + b) + log(2, x) + exp.(x)*π"), "2*x^2 + (a + b)/2 + log(x, 2) + exp(x)*pi"),
        (python("v = 0\nv += a*x"), "a*x"),
        (r("v <- sum(x[1:1], a, b)"), "x + a + b"),
        (julia("h(u) = a*u\nv = t < 1 ? h(x) : b"), "a*x if t < 1 else b"),
    ],
    ids=range(14),
)
def test_formulas(text, typed):
    model = eh.Model.from_text(text, {"a": 3, "b": 5}, {"x": 1})
    assert set(model.parameters) == {"a", "b"}
    for t in (0.5, 1.5, 6, 330):
        for x in (2, 4):
            point = {model.symbols[name]: value for name, value in {"a": 3, "b": 5, "x": x, "t": t}.items()}
            assert float(model.equations["x"].subs(point)) == pytest.approx(float(model.expression(typed).subs(point)))


def test_states_and_parameters_without_names_are_numbered():
    text = "f = @(t,y) [p(1)*y(1) - y(1)*y(2); y(1)*y(2) - p(2)*y(2)];\np = [2 -3];\node45(f, [0 1], [4 5]);"
    assert eh.Model(text) == eh.Model("y1' = p1*y1 - y1*y2; y2' = y1*y2 - p2*y2; p1 = 2; p2 = -3; y1(0) = 4; y2(0) = 5")


def test_the_models_time_zero_is_the_start_of_the_run():
    model = eh.Model("def f(x, t):\n    return t - x\nodeint(f, 1, np.arange(1990, 2000))")
    assert model.equations["x"] == model.expression("t + 1990 - x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r("v <- a*x\n  - b*x"), "line 3, column 3: This line begins with an operator"),
        (SCRIPTS["with.R"].replace("c(dS, dI)", "c(dI, dS)"), "rate of I is returned in the place of S"),
        (SCRIPTS["with.R"].replace("parms =", "events = e, parms ="), "line 14, .*Events"),
        (SCRIPTS["odeint.py"] + "odeint(deriv, y0, t, args=(N, 1, 2))", "second run"),
        (SCRIPTS["odeint.py"].replace("ret =", "for b in bs: ret ="), "b is set here in a way that cannot be read"),
        (SCRIPTS["odeint.py"].replace("S0, I0", "S0, I0, 0"), "There are 2 rates"),
        (python("x[x < 0] = 0\nv = x"), "line 2, column 5: This statement cannot be read"),
        (python("v = 0\nfor i in range(3):\n    v += x"), "line 3, column 5: This statement cannot be read"),
        (python("if t > 1:\n    return 0\nv = x"), "line 3, column 9: This statement cannot be read"),
        (python("v = __import__('os').getcwd()"), "cannot be read"),
        (python("v = np.interp(t, a, b)"), r"column 12: interp\(\.\.\.\) cannot be read"),
        (python("v = a*t % 7"), "remainder"),
        (python("v = [x[0], x[2]]"), "2 rates, and so no such state"),
        (python("v = [a, b]*x"), "a list, where a number is due"),
        ("def f(u, v):\n    return u", "which argument is the time"),
        (matlab("v = x^a^b;"), "from the left"),
        (matlab("v(1) = a; v(3) = b;"), "never set"),
        (matlab("v = x;") + "\n" + matlab("v = a;").replace("f(", "g("), "Both f and g"),
        ("[t, y] = ode45(@elsewhere, [0 1], 1);", "not in this text"),
        (SCRIPTS["inner.py"] + "run(0.6)", "line 7, .*gamma is set here"),
        ("with(as.list(y), {dx <- -prey; dy <- prey\nlist(c(dx, dy))})", "which names are the states"),
        (julia("v = 1/2x"), "operator is missing"),
    ],
    ids=range(22),
)
def test_what_cannot_be_read_for_certain_is_refused(text, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.Model(text, {"a": 1})


@pytest.mark.parametrize("name", SCRIPTS)
def test_damaged_text_raises_only_model_error(name):
    draw, text, refused = random.Random(4), SCRIPTS[name], 0
    for _ in range(40):
        cut = draw.randrange(len(text))
        try:
            eh.Model(text[:cut] + draw.choice(["", *"[]()=,;:@'\"\n.%-0 "]) + text[cut + draw.randrange(5) :])
        except eh.ModelError:
            refused += 1
    assert 5 < refused < 40
