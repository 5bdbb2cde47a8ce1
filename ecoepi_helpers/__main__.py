"""``python -m ecoepi_helpers`` is the ``ecoepi`` command."""

from .cli import main

main(prog_name="ecoepi")
