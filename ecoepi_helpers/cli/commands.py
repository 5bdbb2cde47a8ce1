"""The commands ``ecoepi lab`` and ``ecoepi report``."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from ..model import ModelError
from . import shipped


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ecoepi")
def main() -> None:
    """Notebooks on predators, prey, disease and harvesting."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows code page has no Greek letters
            stream.reconfigure(errors="backslashreplace")


@contextlib.contextmanager
def _plain_errors(status: int) -> Iterator[None]:
    """End with a message and this exit status, in place of a traceback."""
    try:
        yield
    except (ModelError, OSError) as error:
        remedy = ". Close it if another program has it open, or choose another folder." * isinstance(error, OSError)
        click.echo(f"Error: {error}{remedy}", err=True)
        sys.exit(status)


@main.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, metavar="[DIR] [JUPYTERLAB OPTIONS]")
@click.option("--copy-only", is_flag=True, help="Copy the notebooks and do not start JupyterLab.")
def lab(arguments: tuple[str, ...], copy_only: bool) -> None:
    """Copy the notebooks to DIR and open JupyterLab there.

    DIR is ecoepi-notebooks unless given. Files that are there already are never overwritten.
    Further options, such as --no-browser or --port 8890, go to JupyterLab.
    """
    options = list(arguments)
    folder = Path(options.pop(0) if options and not options[0].startswith("-") else "ecoepi-notebooks")
    with _plain_errors(1):
        for path in shipped.copy_to(folder):
            click.echo(f"Kept your {path}. Rename or delete it to get the shipped one.")
    click.echo(f"The notebooks are in {folder.absolute()}")
    if copy_only:
        return
    # This environment's python3 kernel goes before any other of that name.
    kernels = [str(Path(sys.prefix, "share", "jupyter")), os.environ.get("JUPYTER_PATH", "")]
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, kernels))
    os.chdir(folder)
    from jupyterlab.labapp import LabApp

    # Defaults, which the user's options override. In a container the only user is often root.
    settings = {"ServerApp.root_dir": os.getcwd(), "ServerApp.allow_root": True}
    if first := shipped.notebooks()[:1]:
        settings["LabApp.default_url"] = f"/lab/tree/{first[0].name}"
    given = " ".join(options).replace("-", "_")
    defaults = [f"--{name}={value}" for name, value in settings.items() if name.partition(".")[2] not in given]
    LabApp.launch_instance(defaults + options)


@main.command()
@click.argument("target", metavar="NOTEBOOK_OR_MODEL")
@click.option("-p", "--parameter", "pairs", nargs=2, multiple=True, metavar="NAME VALUE", help="Set a value.")
@click.option("--scenarios", "table", type=Path, metavar="FILE", help="A .csv or .xlsx table: one report a row.")
@click.option("--encoding", metavar="NAME", help="The table's code page, such as cp1251, if it is not Western.")
@click.option("--vary", nargs=3, metavar="NAME LO HI", help="For a model file: the bifurcation diagram's range.")
@click.option("--infected", metavar="E,I", help="For a model file: its infected classes, or none. Else inferred.")
@click.option("--out", type=Path, default="ecoepi-report", show_default=True, metavar="DIR", help="Where to write.")
def report(
    target: str,
    pairs: tuple[tuple[str, str], ...],
    table: Path | None,
    encoding: str | None,
    vary: tuple[str, str, str] | None,
    infected: str | None,
    out: Path,
) -> None:
    """Run a notebook, or study a model file, and write a page, a notebook and tables.

    NOTEBOOK_OR_MODEL is a short name such as naji or seir, or a path: a notebook (.ipynb), a model file (.toml, .ode,
    .xml, .sbml), typed equations (.txt), LaTeX (.tex), or a rate function in R, MATLAB, Python or Julia (.R, .m, .py,
    .jl), which is read and never run.
    The start of a state S is the parameter S_0.

    \b
    ecoepi report naji -p r 17 -p S_0 80 --out r17
    ecoepi report wuhaib --scenarios harvests.csv --out harvests
    ecoepi report my_model.toml --vary K 1 10 --out study
    """
    from . import report as reports
    from .job import prepare
    from .scenarios import Scenario, in_a_code_page, read_scenarios

    with _plain_errors(2):
        job = prepare(target, vary, infected)
        common = job.values(pairs)
        job.check(common)
        rows = read_scenarios(table, job, encoding) if table else []
        rows = [Scenario(row.name, common | row.values) for row in rows]
        if table and not encoding and in_a_code_page(table):
            click.echo(f"{table} was read as Western European text. If its names look wrong, give --encoding.")
        names = reports.SUMMARY_FILES if table else reports.REPORT_FILES
        reports.check_folder(out, names, [job.source, table] if table else [job.source])
    click.echo(f"Running {job.source.name}")
    failed = 0
    with _plain_errors(1):
        if table:
            failed = reports.report_each(job, rows, out, click.echo)
        elif sentence := reports.report(job, Scenario("", common), out).get("sentence"):
            click.echo(sentence)
    click.echo(f"Open {out / ('summary.html' if table else 'report.html')}")
    if failed:
        raise click.ClickException(f"{failed} of {len(rows)} scenarios failed. The summary says why.")
