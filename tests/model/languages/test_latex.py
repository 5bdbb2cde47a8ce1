"""LaTeX as papers print it."""

import random

import pytest
import sympy as sp

import ecoepi_helpers as eh

VALUES = {"beta": 0.5, "gamma": 0.25, "N": 100}
START = {"S": 99, "I": 1}
SIS = eh.Model.from_text("S' = gamma*I - beta*S*I/N; I' = beta*S*I/N - gamma*I", VALUES, START)
PAPER = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\begin{document}
We split the hosts into $S$ and $I$, so that $N = 100$. % as before, $N = 50$
\begin{subequations}\label{eq:model}
\begin{align}
  \frac{\mathrm{d}S(t)}{\mathrm{d}t} &= \gamma I(t) \nonumber \\
     &\quad - \lambda(t) S(t), \label{eq:S} \\[2mm]
  \frac{\mathrm{d}I(t)}{\mathrm{d}t} &= \lambda(t)
     S(t) - \gamma I(t),
\end{align}
\end{subequations}
where \(\lambda(t) = \beta I(t)/N\) and $S(0) = 99$, $I(0) = 1$. The state $E^* = (S^*, I^*)$ exists if $R_0 > 1$,
with $R_0 = \rho(FV^{-1})$. We take $\beta = 0.5$, $\gamma = 2.5 \times 10^{-1}$ and again $N = 100$.
For $t \in [0, \infty)$ we have $dI/dt = 0$ where $I = 0$, and
\[ J = \begin{pmatrix} -\beta & \gamma \\ 0 & 1 \end{pmatrix}. \]
\end{document}
"""


@pytest.mark.parametrize(
    "text",
    [
        r"\frac{dS}{dt} = \gamma I - \frac{\beta SI}{N} \\ \frac{dI}{dt} = \frac{\beta SI}{N} - \gamma I",
        "\\dot{S} = \\gamma I - \\beta S I/N\n\\dot I = \\beta S I/N - \\gamma I",
        "S' = \\gamma I - \\beta SI/N\nI' = \\beta SI/N - \\gamma I",
        r"$$S^{\prime}(t)=\gamma I-\beta\,S\,\tfrac{I}{N},\qquad I^\prime(t)=\beta S\dfrac IN-\gamma I.$$",
        r"\[\begin{cases}\dot S=\gamma I-\beta\frac{SI}N,\\ \dot I=\beta\frac{SI}N-\gamma I,\end{cases}\tag{1}\]",
        r"""\begin{equation}\left\{\begin{array}{r@{\,}cl}
            \displaystyle\frac{{\rm d}S}{{\rm d}t} &=& \gamma I - {\beta SI \over N}, & t > 0, \\
            \displaystyle\frac{\text{d}I}{\text{d}t} &=& {\beta SI \over N} - \gamma I \quad (2.1)
            \end{array}\right. \end{equation}""",
        r"""\begin{eqnarray*} \frac{d}{dt}S & = & \gamma \cdot I - \underbrace{\beta S I N^{-1}}_{\text{infection}} \\
            \frac{d}{dt} I(t) & = & \frac{1}{N}\beta SI - \gamma I \quad \text{(infected)} \end{eqnarray*}
            with $S(0) = S_0 > 0$ and $I(0) \geq 0$.""",
        r"\begin{aligned} \dv{S}{t} &= γI - βSI/N & \dv{I}{t} &= βSI/N - γI \end{aligned}",
        r"\dot S = \gamma I - f(S, I), \quad \dot I = f(S,I) - \gamma I \text{ where } f(x, y) = \frac{\beta xy}{N}",
        r"""\left\{ \begin{gathered} \frac{{dS}}{{dt}} = \gamma {I}(t) - \frac{{\beta SI}}{{N + 0}}, \hfill \\
            I'(t) & = \left( {\beta S/N} \right)I - \gamma I \hfill \\ \end{gathered} \right.""",
    ],
    ids=range(10),
)
def test_layouts(text):
    assert eh.Model.from_text(text, VALUES, START) == SIS
    assert eh.Model.from_text(text + "\nbeta = 0.5, gamma = 1/4\nN = 1e2\nS(0) = 99; I(0) = 1\ninfected: I") == SIS


def test_a_whole_paper(tmp_path):
    (tmp_path / "paper.tex").write_text(PAPER)
    model = eh.load_model(tmp_path / "paper.tex")
    assert (model, list(model.terms)) == (SIS, ["lambda"])


NAMES = dict.fromkeys(("a", "b", "r", "K", "a_12", "mu_max", "beta_h", "epsilon", "omega", "K_star", "x_bar"), 2)


@pytest.mark.parametrize(
    ("latex", "typed"),
    [
        (r"rx\left(1-\frac{x}{K}\right)", "r*x*(1 - x/K)"),
        (r"x\Big[r(1 - x) - a\{b + x\}\Big]", "x*(r*(1 - x) - a*(b + x))"),
        (r"a_{12}x^2b - \mu_{\max}x - \beta_hx", "a_12*x^2*b - mu_max*x - beta_h*x"),
        (r"\mu_\text{max} \beta^2_h + {\beta}_{\mathrm{h}} + \varepsilon", "mu_max*beta_h^2 + beta_h + epsilon"),
        (r"xe^{-ax} + \mathrm{e}^x + \exp\left(-x^{a}\right)b", "x*exp(-a*x) + exp(x) + exp(-x^a)*b"),
        (
            r"a\cos(2\pi t) + \sin^2(\omega t) + x\ln x + x \ln\frac{K}{x}",
            "a*cos(2*pi*t) + sin(omega*t)^2 + x*ln(x) + x*ln(K/x)",
        ),
        (r"\sqrt{x}a + \sqrt[3]{b} + \frac12 x + \log_{10}(x)", "sqrt(x)*a + b^(1/3) + x/2 + log10(x)"),
        (r"\min\{a, bx\} - a\left|x - b\right| + x^2(t)", "min(a, b*x) - a*abs(x - b) + x^2"),
        (r"K^* - \bar{x} + 2a(b + x)(1 - x)", "K_star - x_bar + 2*a*(b + x)*(1 - x)"),
        (r"a\left(x + \right. \\ \left. b\right)", "a*(x + b)"),
        (
            r"r - \begin{cases} 0, & \text{if } x \le K, \\ ax & \text{otherwise}. \end{cases}",
            "r - (0 if x <= K else a*x)",
        ),
    ],
)
def test_formulas(latex, typed):
    model = eh.Model.from_text(rf"\dot x = {latex}", NAMES, {"x": 1})
    assert sp.expand(model.equations["x"] - model.expression(typed)) == 0


def test_factors_of_a_derivative_other_times_and_chains_of_values():
    text = r"\epsilon\frac{dx_1}{d\tau} = -ax_1, \frac{1}{\theta}\frac{d\theta}{d\tau} = b \\ a = b = 2, \epsilon = 3"
    start = {"x1": 1, "theta": 1}
    assert eh.Model.from_text(text + r", (x_1(0), \theta(0)) = (1, 1)") == eh.Model.from_text(
        "x_1' = -a*x_1/epsilon; theta' = b*theta; a = 2; b = 2; epsilon = 3", None, start
    )


def test_missing_values_are_listed():
    with pytest.raises(eh.ModelError, match=r"column 12: Unknown names beta, gamma\. .*start of S, I"):
        eh.Model(r"\dot S = - \beta SI, \dot I = \beta SI - \gamma I")


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (r"a/bx", "column 13: .*below the slash"),
        (r"\sin at", "column 10: .*where the argument of sin ends"),
        (r"e^{-x} + ex, e = 2", "column 10: .*own e or the exponential"),
        (r"\pi - x", "pi may be a parameter"),
        (r"a(t)x", r"a\(t\) looks like a function"),
        (r"g(x)", r"g\(x\) looks like a function"),
        (r"(a + x)(t)", "an argument or a factor"),
        (r"x^23", "A number follows a factor"),
        (r"ax (2)", "A number follows a factor"),
        (r"a{b + x}", "braces print nothing"),
        (r"ab, ab = 3", "one name or a product"),
        (r"\sum_i x", r"\\sum is not supported"),
        (r"a, \quad t \neq nT", "no definition"),
        (r"a, \quad \Delta x = -bx", "no definition"),
        (r"a = b", "second ="),
        (r"a \left( x", "never closed"),
        (r"a, b = 1,000", "no definition"),
        (r"a \\ \ddot y = x", "Second derivatives"),
        (r"a \\ \frac{\partial y}{\partial t} = x", "Partial"),
        (r"a \frac{dx}{dt}", "only on the left"),
    ],
)
def test_what_is_ambiguous_is_refused(right, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.Model(rf"\dot x = {right}", {"a": 1, "b": 1}, {"x": 1})


def test_a_threshold_in_the_prose_is_no_start_and_a_pulse_is_not_passed_over():
    with pytest.raises(eh.ModelError, match="initial value of R is missing"):
        eh.Model(r"$$\dot R = -R$$ changes at $R_0 = 1$.")
    with pytest.raises(eh.ModelError, match="no definition"):
        eh.Model(r"$$\dot x = -x$$ and $$x(nT^+) = x(nT)/2$$ with $x(0) = 1$.")


def test_backslashes_that_python_has_taken():
    with pytest.raises(eh.ModelError, match="Put an r before the quotes"):
        eh.Model("\frac{dx}{dt} = -x")


def test_a_model_reads_its_own_typeset_form():
    for name in ("hastings_powell", "host_vector", "mustafa", "naji_ibrahim"):
        model = eh.load_model(eh.model_file(name))
        read = eh.Model(model._repr_latex_(), model.parameters, model.initial)
        point = {symbol: 0.3 + place / 7 for place, symbol in enumerate(model.symbols.values())}
        point |= {read.symbols[ours]: point[model.symbols[model.state(ours)]] for ours in read.states}
        for ours, theirs in zip(read.equations.values(), model.equations.values(), strict=True):
            assert float(ours.xreplace(point)) == pytest.approx(float(theirs.xreplace(point)))


def test_damaged_text_raises_only_model_error():
    draw, refused = random.Random(3), 0
    for _ in range(150):
        cut = draw.randrange(len(PAPER))
        try:
            eh.Model(PAPER[:cut] + draw.choice(["", *"{}()^_&$=,|'\\2e"]) + PAPER[cut + draw.randrange(5) :])
        except eh.ModelError:
            refused += 1
    assert 20 < refused < 150
