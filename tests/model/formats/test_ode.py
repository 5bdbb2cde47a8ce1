"""XPPAUT's format. The expected values are XPPAUT's own, and are checked against it where it is installed."""

import shutil
import subprocess

import numpy as np
import pytest

import ecoepi_helpers as eh
import systems

needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")

FORMULAS = {
    "2^3^2": 64,
    "-2**2": -4,
    "1+2<4": 2,
    "5>2*2": 2,
    "-1<0": 0,
    "2^2<3": 0,
    "1|1+1": 2,
    "1&2*3": 3,
    "-1&1": 1,
    "3-1&1": 2,
    "not(2)<1": 1,
    "not(0)+1": 2,
    "heav(0)+sign(0)": 1,
    "mod(-1,3)+flr(-1.5)": 0,
    "log(exp(2))+log10(100)": 4,
    "2*if(0)then(3)else(4)^2": 32,
    "sum(1,3)of(i')*2": 12,
}
EVERYTHING = """\
# a comment
" another
# a backslash \\ takes the next line into the comment
init z1=100
PARAM A=1, b=.5  c=2e-1
p Big=3
number half=0.5
!ab=a*B
f(u,X)=u*x/(1+u)
loss=c*Y
dX/dt=ab*x*(1-x/big)-\\
  f(x,y)
y'=half*F(X,y)-loss+if(t<3)then(0.1)else(0)+heav(x-1)/100
z[1..2]'=[j]*x-z[j]
%[1..2]
w[j]'=shift(z1,[j-1])-w[j]
%
aux P.E.=x+y
aux loss=loss
init x=1 z[2..2]=2
y(0)=.25
set other {a=2}
@ total=5, dt=.5, t0=1, meth=cvode tol=1e-11,atol=1e-11
d
anything at all
"""


def load(text, folder):
    (folder / "m.ode").write_text(text)
    return eh.load_model(folder / "m.ode")


def xppaut(folder):
    subprocess.run(["xppaut", "m.ode", "-silent"], cwd=folder, capture_output=True, timeout=60, check=True)
    return np.loadtxt(folder / "output.dat")


def all_formulas(folder):
    return load("x'=0\n" + "".join(f"aux y{i}={text}\n" for i, text in enumerate(FORMULAS)) + "done\n", folder)


def test_precedence(tmp_path):
    assert [float(value) for value in all_formulas(tmp_path).terms.values()] == list(FORMULAS.values())


@needs_xppaut
def test_precedence_is_xppauts(tmp_path):
    all_formulas(tmp_path)
    assert list(xppaut(tmp_path)[0, 2:]) == list(FORMULAS.values())


def test_declarations(tmp_path):
    model = load(EVERYTHING, tmp_path)
    assert model.parameters == {"A": 1, "b": 0.5, "c": 0.2, "Big": 3, "half": 0.5}
    assert model.initial == {"X": 1, "y": 0.25, "z1": 0, "z2": 2, "w1": 0, "w2": 0}
    assert (list(model.terms), model.t_end, model.nonnegative) == (["ab", "loss", "P_E_"], 5, True)
    assert model.equations["X"] == model.expression("A*b*X*(1 - X/Big) - X*y/(1 + X)")


@needs_xppaut
def test_import_gives_xppauts_trajectory(tmp_path):
    model = load(EVERYTHING.replace("set other {a=2}\n", ""), tmp_path)
    rows = xppaut(tmp_path)
    np.testing.assert_allclose(eh.simulate(model, 5, times=rows[:, 0] - 1), rows[:, 1:7], rtol=1e-5, atol=1e-7)


def test_a_derived_quantity_takes_states_at_their_start(tmp_path):
    model = load("par a=2\n!n0=x\n!share=a*x/n0\nx'=n0*share/a\ninit x=3\n", tmp_path)
    assert eh.simulate(model.at(a=5), 2)["x"].iloc[-1] == pytest.approx(9)
    with pytest.warns(UserWarning, match="constant (n0|share) was worked out once from x"):
        model.starting_from(x=5)


def test_semicolons_infinity_and_the_starts_of_an_array(tmp_path):
    model = load("par a=2; stop=inf;\nx[1..3]'=a*heav(stop-t)\nx[1..3](0)=0.1*[j]*a\n@ total=2; dt=1\n", tmp_path)
    assert eh.simulate(model, model.t_end).iloc[-1].tolist() == pytest.approx([4.2, 4.4, 4.6])
    assert model.descriptions == {"stop": "(infinite in the file)"}


def test_the_changes_of_an_event_are_made_in_turn(tmp_path):
    model = load("par a=1\nq=2*x\nx'=1\ny'=0\nglobal -1 {5-x} {a=7; x=x+a; out_put=1; y=x+q}\n", tmp_path)
    typed = "x' = 1; y' = 0; a = 1; x(0) = 0; y(0) = 0; when 5 - x <= 0: a = 7, x = x + a, y = x + a + 2*x"
    assert model == eh.Model.from_text(typed)


def test_dates_and_starts_that_follow(tmp_path):
    model = load("par n=9,day=3\nx'=1\ny'=0\nglobal 0 t {y=n/3;x=n-y}\nglobal 1 t-day {n=0}\n", tmp_path)
    assert (model.at(n=3).initial, model.events[0].start) == ({"x": 2, "y": 1}, model.symbols["day"])


@pytest.mark.parametrize(
    ("lines", "start", "history"),
    [("init x=3", 3, "0"), ("x(0)=3", 3, None), ("x(0)=1-t", 1, "1 - t"), ("x(0)=cos(t)\ninit x=3", 3, "cos(t)")],
)
def test_the_history_is_what_x_of_0_says_and_else_zero(lines, start, history, tmp_path):
    model = load(f"x'=-delay(x,1)\n{lines}\n@ delay=1\n", tmp_path)
    assert model == eh.Model({"x": "-x(t - 1)"}, {}, {"x": start}, None, history=history and {"x": history})


def awkward():
    long = " + ".join(f"sin({i}.5*K*x)/{i + 7}" for i in range(90))
    return eh.Model(
        {"x": f"K*x*(1 - x/k) - later + ({long})/9", "sum": "x^k^0.5 - sum if x + 1 > 2*k or x != 1 else -x"},
        {"K": 0.3, "k": 2, "β": 0.1, "transmission_1": 0.2, "transmission_2": 0.3},
        {"x": 0.5, "sum": 1},
        False,
        terms={"later": "β*earlier*max(x, k, 1)", "earlier": "transmission_1*x^-2/99 + transmission_2*asinh(ceil(k))"},
        descriptions={"x": "\nx[1..2]'=5 int{ #include a\n" * 100},
    )


@needs_xppaut
@pytest.mark.parametrize("make", [systems.mustafa, awkward])
def test_export_runs_in_xppaut(make, tmp_path):
    model = make()
    model.save(tmp_path / "m.ode")
    rows = xppaut(tmp_path)[::40]
    np.testing.assert_allclose(eh.simulate(model, 20, times=rows[:, 0]), rows[:, 1:], rtol=1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y'=delay(x,y)", "State-dependent"),
        ("y'=delay(y,1)\ny(0)=cos(t)", "starts y at 0, where this history does not end"),
        ("global 0 t-30 {x=0}", "sign 0"),
        ("global 1 x-1 {arret=1}", "arret"),
        ("global 1 x-1 {y=1}", "position 15: An event gives new values to states and parameters"),
        ("global 1 x-1 x=0", "Write an event as"),
        ("@ total=2,dt=-0.01", "backward in time"),
        ("x(0)=2*3", "plain number"),
        ("wiener w", "Noise"),
        ("y'=ran(1)", "Noise"),
        ("y(t+1)=y", "Maps"),
        ("@ total=3,METH=discrete", "Maps"),
        ("table f f.tab", "Tables"),
        ("markov z 2", "Markov"),
        ("0=x-1", "Algebraic"),
        ("y(t)=int{exp(-t)#x}", "Integral"),
        ("special k=conv(even,1,1,w,x)", "special"),
        ("export {x} {y}", "External"),
        ("#include other.ode", "Included"),
        ("@ fold=x", "torus"),
        ("y'=besselj(0,x)", "besselj"),
        ("frobnicate x", "'frobnicate' is not supported"),
        ("par a=1/2", "plain number"),
        ("par a=0,5", "decimal point"),
        ("par a=1,A=2", "defined twice"),
        ("init y=1", "no equation"),
        ("y'=x+q", "line 2, at position 6: Unknown name 'q'"),
        ("y[1..999999]'=1", "1,000 members"),
        ("y[1..900]'=1", "200 states"),
        ("y'=9^(9^(9^9))", "limit"),
        ("y'=" + "(" * 5000, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_refused_by_name(line, message, tmp_path):
    with pytest.raises(eh.ModelError, match=message):
        load(f"x'=-x\n{line}\ndone\n", tmp_path)
