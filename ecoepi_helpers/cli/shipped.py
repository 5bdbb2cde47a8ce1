"""The notebooks and models that come with the package."""

from pathlib import Path

from ..model import resolve
from ..model.formats import SHIPPED
from ..model.text_files import write_atomically


def notebooks() -> list[Path]:
    return sorted(SHIPPED.glob("0[0-9]_*.ipynb"))


def models() -> list[Path]:
    return sorted(SHIPPED.glob("models/*.toml"))


def find(name: str, among: list[Path], what: str = "notebook") -> Path:
    """The one file of ``among`` that ``name`` abbreviates: ``naji``, ``ibrahim``, ``01`` or ``01_naji_ibrahim``."""
    words = name.lower().replace("-", "_").removesuffix(".ipynb").zfill(2)
    for path in among:
        if f"_{words}_" in f"_{path.stem}_":
            return path
    short = {path.stem.lstrip("0123456789_").partition("_")[0]: path for path in among}
    return short[resolve(name, short, what)]


def copy_to(folder: Path) -> list[Path]:
    """Copy the files that ``folder`` lacks. Returns those that it holds in another form, which are left alone."""
    kept = []
    for source in [*notebooks(), *models()]:
        target = folder / source.relative_to(SHIPPED)
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(target, source.read_bytes())
        elif target.read_bytes() != source.read_bytes():
            kept.append(target)
    return kept
