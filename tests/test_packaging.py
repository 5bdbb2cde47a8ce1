"""The lists of dependencies, the wheel, and the files for Binder."""

import ast
import json
import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
from collections import defaultdict
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

import regression
from ecoepi_helpers.cli import shipped

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
CONDA_NAMES = {"matplotlib-base": "matplotlib", "jupyter_client": "jupyter-client"}


def run(*command, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def package(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")


def required(python="3.11", system="linux", machine="x86_64"):
    """The versions of each package that pip may install there."""
    place = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    versions = defaultdict(SpecifierSet)
    for requirement in map(Requirement, PROJECT["dependencies"]):
        if not requirement.marker or requirement.marker.evaluate(place):
            versions[requirement.name] &= requirement.specifier
    return dict(versions)


def test_conda_and_pip_have_the_same_dependencies():
    python, pip, *conda, wheels = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert (python, pip) == (PROJECT["requires-python"].replace(">=", "python="), "pip")
    listed = [Requirement(line) for line in conda + wheels["pip"] if not line.startswith("--")]
    assert {CONDA_NAMES.get(line.name, line.name): line.specifier for line in listed} == required()


@pytest.mark.parametrize("name", ["llvmlite", "numba", "scipy"])
def test_what_the_engine_leans_on_has_an_upper_bound(name):
    assert "<" in {bound.operator for bound in required()[name]}


def test_only_intel_macs_are_held_to_the_last_numba_with_wheels_for_them():
    assert list(required(system="darwin")["numba"].filter(["0.62.1", "0.63.0b1", "0.63.0"], True)) == ["0.62.1"]
    assert required(system="darwin", machine="arm64") == required()


@pytest.mark.parametrize(("python", "writers"), [("3.14", {"h5netcdf", "h5py"}), ("3.15", {"netcdf4"})])
def test_every_python_gets_a_writer_of_netcdf(python, writers):
    assert required(python).keys() & {"h5netcdf", "h5py", "netcdf4"} == writers


def test_every_import_is_a_declared_dependency():
    modules = set()
    for path in (ROOT / "ecoepi_helpers").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    declared = {package(line) for line in PROJECT["dependencies"]} | {"dask", "distributed"}
    providers = packages_distributions()
    foreign = modules - sys.stdlib_module_names - {"ecoepi_helpers"}
    assert {module for module in foreign if not declared & set(map(package, providers.get(module, ())))} == set()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The scripts of a new environment that holds the wheel, built by way of the source archive.

    It borrows its dependencies from this one, to spare a download of several hundred megabytes.
    """
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    venv.create(folder / "env", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", vars=dict.fromkeys(["base", "platbase"], str(folder / "env")))
    scripts = Path(paths["scripts"])
    install = ["install", "--no-deps", "--no-index", *folder.glob("*.whl")]
    run(sys.executable, "-m", "pip", "--python", folder / "env", *install)
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = run(scripts / "python", "-c", "import ecoepi_helpers as eh; print(eh.model_file('seir'))", cwd=folder)
    assert Path(where.strip()).is_relative_to(folder / "env")
    return scripts


def test_the_wheel_carries_the_notebooks_and_models(installed, tmp_path):
    run(installed / "ecoepi", "lab", "mine", "--copy-only", cwd=tmp_path)
    copied = {path.relative_to(tmp_path / "mine"): path.read_bytes() for path in tmp_path.rglob("*.*")}
    originals = [*shipped.notebooks(), *shipped.models()]
    assert copied == {path.relative_to(ROOT / "notebooks"): path.read_bytes() for path in originals}


@pytest.mark.seconds(45)
def test_the_wheel_makes_a_report_outside_the_checkout(installed, tmp_path):
    run(installed / "ecoepi", "report", "wuhaib", "-p", "r", "1.25e0", "--out", "out", cwd=tmp_path)
    scenario, ledger = (json.loads((tmp_path / "out" / f"{n}.json").read_bytes()) for n in ("scenario", "ledger"))
    assert scenario["parameters"]["r"] == 1.25
    assert regression.mismatches(regression.essentials(ledger), regression.expected("wuhaib")) == []
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<math" in page
    assert 'src="data:image/' in page
    assert not re.search(r'src="(?!data:)', page)


@pytest.mark.skipif(sys.platform != "linux", reason="Binder runs Linux")
@pytest.mark.parametrize(("lacking", "cpu"), [("", "x86-64-v3"), ("avx2", ""), ("fma", "")])
def test_binder_uses_the_shared_cache_only_where_its_code_can_run(tmp_path, lacking, cpu):
    features = {"sse4_2", "avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "fma4", "abm", "movbe", "xsave"} - {lacking}
    (tmp_path / "cpuinfo").write_text(f"flags : {' '.join(features)}\n")
    (tmp_path / "start").write_text((ROOT / "start").read_text().replace("/proc/cpuinfo", "cpuinfo"))
    assert run("bash", "start", "bash", "-c", 'echo "$ECOEPI_CPU"', cwd=tmp_path).strip() == cpu
