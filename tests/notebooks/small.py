"""A notebook that runs in a second, for the tests of the command and of the regression itself."""

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

PARAMETERS = """\
r = 2.0  # growth
K = 10
lambda_ = 0.5
beta1 = 1.0
x_0 = 1
label = "plain"
"""
HELPERS = """\
from IPython.display import display

def show(text, **record):
    display({"text/markdown": text}, raw=True, metadata={"ecoepi": {"version": 1, **record}})

def level(r, K, harvest):
    return K * (1 - harvest / r)
"""
LEDGER = """\
value = level(2, 10, 0.5)
verdict = "reproduced" if value == 7.5 else "differs"
row = dict(where="Eq. 1", claim="The level", printed="7.5", computed=f"{value}", verdict=verdict, basis="digits")
other = dict(where="Eq. 2", claim="The slope of $x_1$ at a*b", printed="-r + 1", computed="-1.5", verdict="differs")
other |= dict(finding="The slope of $x_1$ at a*b", weight="slip", explanation="It is steeper.")
rows = [row | dict(values=[value], tolerance=1e-6), other | dict(values=[-1.5], tolerance=1e-6)]
show(f"The level is {value}.", ledger={"title": "Harvest", "rows": rows})
"""
SCENARIO = """\
x = max(level(r, K, lambda_), 0)
sentence = "x persists" if x else "x dies out"
attractor = dict(kind="equilibrium", period=None, loops=None, survivors=["x"] if x else [], means={"x": x})
values = dict(r=r, K=K, beta1=beta1, label=label) | {"lambda": lambda_}
results = dict(parameters=values, initial={"x": x_0}, sentence=sentence, attractor=attractor)
show(sentence, scenario=results | dict(equilibria=[{"x": 0}, {"x": x}], conditions=[]))
"""


def code(source, *tags):
    return new_code_cell(source.rstrip(), metadata={"tags": list(tags)} if tags else {})


def write(path, cells=None):
    cells = cells or [
        new_markdown_cell("# Harvested $x$\n\nIt grows at the rate $r x$. See [the next](other.ipynb)."),
        code(PARAMETERS, "parameters"),
        code(HELPERS),
        code(LEDGER, "ledger"),
        new_markdown_cell("## Your scenario", metadata={"tags": ["scenario"]}),
        code(SCENARIO, "scenario"),
        code("print('Move a slider')", "explorer", "nbval-ignore-output"),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return path
