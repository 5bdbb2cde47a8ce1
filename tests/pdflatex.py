"""Whether exported LaTeX compiles, and fits the page of a plain article."""

import re
import shutil
import subprocess

INSTALLED = shutil.which("pdflatex") is not None


def faults(body, folder):
    """TeX's errors, and its complaints of boxes that run over and of letters that its fonts lack."""
    document = f"\\documentclass{{article}}\n\\usepackage{{amsmath}}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"
    (folder / "export.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=batchmode", "-no-shell-escape", "-draftmode", "export.tex"]
    status = subprocess.run(command, cwd=folder, capture_output=True, timeout=120, check=False).returncode
    log = (folder / "export.log").read_text(encoding="utf-8", errors="replace")
    return re.findall(r"^(?:!|Overfull|Missing character).*", log, re.MULTILINE) + [f"status {status}"] * bool(status)
