import ctypes
import os
import re
import subprocess
import sys

import llvmlite.binding as llvm
import pytest

import ecoepi_helpers as eh
from ecoepi_helpers.engine import cache

pytestmark = pytest.mark.seconds(8)
PROGRAM = """
import sys
import ecoepi_helpers as eh
model = eh.Model({"secret_name": "-secret_name*(1 + t)"}, initial={"secret_name": 1})
print(round(eh.simulate(model, times=[1]).iloc[0, 0], 8), "ecoepi_helpers.engine.stepper" in sys.modules)
"""
ON_X86 = llvm.get_process_triple().startswith("x86_64")
COMPILED, LOADED = "0.22313016 True", "0.22313016 False"


def launch(folder):
    environment = os.environ | {"ECOEPI_CACHE": str(folder)}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], env=environment, stdout=subprocess.PIPE, text=True)


def answer(process):
    return process.communicate(timeout=300)[0].strip()


def test_two_processes_compile_at_once_and_a_third_only_loads(tmp_path):
    assert {answer(process) for process in [launch(tmp_path), launch(tmp_path)]} <= {COMPILED, LOADED}
    assert answer(launch(tmp_path)) == LOADED
    assert {path.suffix for path in tmp_path.iterdir()} == {".bin"}
    assert not any(b"secret_name" in path.read_bytes() for path in tmp_path.iterdir())


def answer_function(number):
    return lambda: f"define i32 @answer() {{ ret i32 {number} }}"


@pytest.fixture
def load(monkeypatch):
    """Load a function that returns a number, as a new process with this cache folder would."""

    def load(folder, source):
        monkeypatch.setenv("ECOEPI_CACHE", str(folder))
        monkeypatch.setattr(cache, "_LOADED", {})
        return ctypes.CFUNCTYPE(ctypes.c_int)(cache.load("a key", source)("answer"))()

    return load


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:100], lambda b: b[:-9] + b"x" + b[-8:]])
def test_a_damaged_file_is_compiled_again(tmp_path, load, damage):
    assert load(tmp_path, answer_function(1)) == 1
    assert load(tmp_path, answer_function(2)) == 1
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert load(tmp_path, answer_function(3)) == 3
    assert load(tmp_path, answer_function(4)) == 3


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, load):
    (tmp_path / "file").write_text("permissions would not stop root, but nobody can make a folder inside a file")
    assert load(tmp_path / "file" / "cache", answer_function(5)) == 5


@pytest.fixture
def compile_for(monkeypatch):
    def compile_for(name, **features):
        monkeypatch.setenv("ECOEPI_CPU", name)
        if features:
            monkeypatch.setattr(llvm, "get_host_cpu_features", lambda: llvm.FeatureMap(features))
        cache.processor.cache_clear()

    yield compile_for
    cache.processor.cache_clear()


@pytest.mark.parametrize("name", ["x86-64-v9", "apple-m1" if ON_X86 else "x86-64-v3"])
def test_an_unknown_processor_is_refused(tmp_path, load, compile_for, name):
    compile_for(name)
    with pytest.raises(eh.ModelError, match=f"ECOEPI_CPU is '{name}'.*Unset it"):
        load(tmp_path, answer_function(6))


@pytest.mark.skipif(not ON_X86, reason="the names are those of x86 processors")
@pytest.mark.parametrize("name", [" X86-64-V4", "skylake-avx512", "i686"])
def test_code_for_another_processor_keeps_to_what_this_one_can_run(compile_for, name):
    def registers(**features):
        compile_for(name, **features)
        code = "define void @square(ptr %p) { %x = load <8 x double>, ptr %p \n %y = fmul <8 x double> %x, %x \n"
        module = llvm.parse_assembly(code + "store <8 x double> %y, ptr %p \n ret void }")
        return set(re.findall("[xyz]mm", cache._machine().emit_assembly(module)))

    assert registers(avx=False) == {"xmm"}
    assert (registers(avx=True) == {"xmm"}) == (name == "i686")


@pytest.mark.skipif(not ON_X86, reason="the names are those of x86 processors")
def test_processors_that_reach_a_level_share_its_code(compile_for):
    compile_for("x86-64-v3", avx2=True, avx512f=True)
    newer = cache.processor()
    compile_for("x86-64-v3", avx2=True, avx512f=False)
    assert cache.processor() == newer


def test_other_parameter_values_never_recompile(monkeypatch):
    model = eh.Model({"x": "-k*x"}, {"k": 1}, {"x": 1})
    eh.simulate(model, 1)
    monkeypatch.setattr(cache, "load", None)
    assert eh.simulate(model.at(k=0).starting_from(x=3), 1)["x"].iloc[-1] == 3
