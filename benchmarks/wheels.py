"""Show that every dependency has a wheel on each system and Python that docs/install.md claims.

    python benchmarks/wheels.py

uv, of the benchmarks extra, resolves pyproject.toml for each of them, from wheels alone. It installs nothing, and
asks the package index that it is set up for. The exit status is 1 if one of them does not resolve to released versions.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
PYTHONS = ("3.11", "3.12", "3.13", "3.14", "3.15")
# A system's name, uv's name for it, the oldest macOS if it is a Mac, and its Pythons.
SYSTEMS = [
    ("Windows, x86-64", "x86_64-pc-windows-msvc", "", PYTHONS),
    ("macOS 13, Intel", "x86_64-apple-darwin", "13.0", PYTHONS[:3]),
    ("macOS 13, Apple Silicon", "aarch64-apple-darwin", "13.0", PYTHONS[:4]),
    ("macOS 14, Apple Silicon", "aarch64-apple-darwin", "14.0", PYTHONS),
    ("Linux, x86-64", "x86_64-manylinux_2_28", "", PYTHONS),
    ("Linux, ARM", "aarch64-manylinux_2_28", "", PYTHONS),
]
SHOWN = ("numba", "llvmlite", "scipy", "z3-solver", "h5py", "netcdf4")  # their versions differ from system to system
PRERELEASE = re.compile(r"\d(a|b|rc|\.dev)\d")


def resolve(platform: str, macos: str, python: str) -> dict[str, str]:
    """The version of each package. Raises LookupError, with the reason, if released wheels do not suffice."""
    command = [sys.executable, "-m", "uv", "pip", "compile", str(PROJECT), "--quiet", "--no-header", "--no-annotate"]
    command += ["--only-binary", ":all:", "--python-platform", platform, "--python-version", python]
    command += ["--python", sys.executable]
    environment = os.environ | ({"MACOSX_DEPLOYMENT_TARGET": macos} if macos else {})
    answer = subprocess.run(command, capture_output=True, text=True, env=environment)
    if answer.returncode:
        raise LookupError(" ".join(answer.stderr.split()))
    versions = dict(line.split("==") for line in answer.stdout.split())
    if unreleased := [f"{name} {version}" for name, version in versions.items() if PRERELEASE.search(version)]:
        raise LookupError(f"It takes the pre-release {', '.join(unreleased)}.")
    return versions


def main() -> int:
    failures = 0
    for system, platform, macos, pythons in SYSTEMS:
        for python in pythons:
            try:
                versions = resolve(platform, macos, python)
            except LookupError as reason:
                failures += 1
                outcome = f"FAILED. {reason}"
            else:
                shown = ", ".join(f"{name} {versions[name]}" for name in SHOWN if name in versions)
                outcome = f"{len(versions)} wheels: {shown}"
            print(f"{system:24} {python}  {outcome}", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
