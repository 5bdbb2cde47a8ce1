"""Turn LLVM code into machine code for this processor, and keep it on disk."""

import contextlib
import functools
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import platformdirs

_LOCK = threading.RLock()  # LLVM is not thread-safe
_LOADED: dict[str, llvm.ExecutionEngine] = {}


def cache_folder() -> Path:
    """Where compiled code is kept: ``ECOEPI_CACHE``, or the user's cache folder. It is safe to delete."""
    return Path(os.environ.get("ECOEPI_CACHE") or platformdirs.user_cache_dir("ecoepi"))


@functools.cache
def processor() -> tuple[str, str]:
    """The name and features of the processor to compile for. ``ECOEPI_CPU`` names another, such as ``x86-64-v3``."""
    if name := os.environ.get("ECOEPI_CPU"):
        return name, ""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)


@functools.cache
def _toolchain() -> bytes:
    """All that decides the machine code besides the equations."""
    here = Path(__file__).parent
    sources = [path.read_bytes() for path in [*sorted(here.rglob("*.py")), here.parent / "model" / "calculus.py"]]
    return hashlib.sha256(b"".join(sources) + repr((llvmlite.__version__, llvm.get_process_triple())).encode()).digest()


def load(key: str, source: Callable[[], str]) -> Callable[[str], int]:
    """The address of each function, by name, in the code that ``key`` identifies. ``source`` runs only on a miss."""
    with _LOCK:
        name = hashlib.sha256(_toolchain() + repr((processor(), key)).encode()).hexdigest()[:40]
        if name not in _LOADED:
            path = cache_folder() / f"{name}.bin"
            code = _read(path)
            if code is None:
                code = _compile(source())
                _write(path, code)
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _LOADED[name] = engine
        return _LOADED[name].get_function_address


def _compile(source: str) -> bytes:
    machine = _machine()
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return machine.emit_object(module)


def _seal(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _read(path: Path) -> bytes | None:
    """The stored code, unless it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    return stored[32:] if stored[:32] == _seal(path, stored[32:]) else None


def _write(path: Path, code: bytes) -> None:
    """Store by renaming, so that no reader sees half a file. Where nothing can be stored, go on without."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(_seal(path, code) + code)
            draft.replace(path)
