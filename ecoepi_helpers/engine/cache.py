"""Turn LLVM code into machine code for this processor, and keep it on disk."""

import contextlib
import functools
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import platformdirs

from ..model import ModelError
from ..model.text_files import write_atomically

SEAL_BYTES = hashlib.sha256().digest_size
# The levels of x86-64, with the features of each as LLVM names them.
_LEVELS = {"x86-64": {"sse2"}}
_LEVELS["x86-64-v2"] = _LEVELS["x86-64"] | {"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"}
_LEVELS["x86-64-v3"] = _LEVELS["x86-64-v2"] | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
_LEVELS["x86-64-v4"] = _LEVELS["x86-64-v3"] | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"}
# LLVM tells of a name that it does not know only on its standard error, so another process has to ask it.
_ASK_LLVM = """
import sys
import llvmlite.binding as llvm
llvm.initialize_native_target()
llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(sys.argv[1])
"""

GENERATORS = ("*.py", "../model/calculus.py")  # the files that write a model's code: a change in them compiles it again
_LOCK = threading.RLock()  # LLVM is not thread-safe
_LOADED: dict[str, llvm.ExecutionEngine] = {}


def cache_folder() -> Path:
    """Where compiled code is kept: ``ECOEPI_CACHE``, or the user's cache folder. It is safe to delete."""
    return Path(os.environ.get("ECOEPI_CACHE") or platformdirs.user_cache_dir("ecoepi"))


@functools.cache
def processor() -> tuple[str, str]:
    """The name and features of the processor to compile for.

    ``ECOEPI_CPU`` names another, such as ``x86-64-v3``. Those of its features that this processor lacks are left out,
    since their instructions would kill the process.
    """
    here = _host_features()
    name = os.environ.get("ECOEPI_CPU", "").strip().lower()
    if not name:
        return llvm.get_host_cpu_name(), here.flatten()
    on_x86 = llvm.get_process_triple().startswith("x86_64")
    if not (on_x86 and name in _LEVELS) and not _is_known(name):
        raise ModelError(
            f"ECOEPI_CPU is {name!r:.60}, which names no processor of this computer's kind. "
            f"Unset it, or give a name such as {'x86-64-v3' if on_x86 else 'generic'}."
        )
    # Only a level's own features are looked at, so that all processors that reach it share one cache.
    lacking = [f"-{feature}" for feature in sorted(_LEVELS.get(name, here)) if not here.get(feature, True)]
    return name, ",".join(["+64bit", *lacking] if on_x86 else lacking)  # LLVM aborts on a processor of 32 bits


def _host_features() -> llvm.FeatureMap:
    try:
        return llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot list them on every system
        return llvm.FeatureMap()


def _is_known(name: str) -> bool:
    answer = subprocess.run([sys.executable, "-c", _ASK_LLVM, name], capture_output=True)
    return name != "help" and b"not a recognized processor" not in answer.stderr  # "help" makes LLVM list them


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)


@functools.cache
def _toolchain(written_by: tuple[str, ...]) -> bytes:
    """All that decides the machine code besides the equations."""
    here = Path(__file__).parent
    sources = [path.read_bytes() for pattern in written_by for path in sorted(here.glob(pattern))]
    return hashlib.sha256(b"".join(sources) + repr((llvmlite.__version__, llvm.get_process_triple())).encode()).digest()


def load(key: str, source: Callable[[], str], written_by: tuple[str, ...] = GENERATORS) -> Callable[[str], int]:
    """The address of each function, by name, in the code that ``key`` identifies. ``source`` runs only on a miss."""
    with _LOCK:
        name = hashlib.sha256(_toolchain(written_by) + repr((processor(), key)).encode()).hexdigest()[:40]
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
    seal, code = stored[:SEAL_BYTES], stored[SEAL_BYTES:]
    return code if seal == _seal(path, code) else None


def _write(path: Path, code: bytes) -> None:
    """Store by renaming, so that no reader sees half a file. Where nothing can be stored, go on without."""
    with contextlib.suppress(OSError, ModelError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, _seal(path, code) + code)
