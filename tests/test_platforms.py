"""What Windows, macOS and ARM do differently, as far as it can be simulated."""

import os
import re
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import pytest
import xarray as xr

import simstudy
from simstudy import InputError
from simstudy.kernels.codegen import machine
from simstudy.kernels.codegen.emit import emit
from simstudy.kernels.native.translation import translate
from simstudy.results.storage import netcdf
from simstudy.solver.descent import rows
from simstudy.study.storing import existing_result
from tests.helpers import COMMAND, config, criterion_kernels, written

APPLE, WINDOWS = ("arm64-apple-darwin", "apple-m1"), ("x86_64-pc-windows-msvc-elf", "haswell")
# Both systems' C libraries export these. ntdll has the stack probe, which LLVM calls for a frame of over 4 kB.
EVERYWHERE = {"exp", "log", "sinh", "cosh", "tanh", "memcpy", "memset"}
ALSO = {APPLE: {"bzero"}, WINDOWS: {"chkstk"}}


def assembly(code, target):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        other = llvm.Target.from_triple(target[0]).create_target_machine(target[1], codemodel="jitdefault", jit=True)
    except RuntimeError:
        pytest.skip("this LLVM cannot compile for it")
    module = machine.optimised(code, machine.target_machine())
    module.triple, module.data_layout = other.triple, str(other.target_data)
    return other.emit_assembly(module)


def called(text):
    names = re.findall(r"\t(?:bl\t|adrp\tx\d+, (?=_)|callq\t|movabsq\t\$)([A-Za-z_][\w$]*)", text)
    return {name.lstrip("_") for name in names if f"\n{name}:" not in text}


@pytest.fixture(scope="module")
def criteria():
    return [emit(kernel.program, 4) for kernel in criterion_kernels("weibull", ["MLE", "AD"])]


@pytest.mark.parametrize("target", [APPLE, WINDOWS], ids=["apple", "windows"])
def test_compiled_code_calls_only_what_the_system_has(target, criteria):
    solver = translate(rows.search, "search", {"dimension": 2})
    assert {"exp"} <= called(assembly(solver, target)) <= EVERYWHERE | ALSO[target]
    for code in criteria:
        assert called(assembly(code, target)) <= ALSO[target]


def test_criteria_are_vector_code_on_arm(criteria):
    for code in criteria:
        text = assembly(code, APPLE)
        assert len(re.findall(r"\tfml[as]\.2d", text)) > 2 * len(re.findall(r"\tfn?m(?:add|sub)\t", text)) > 0


def test_a_cpu_whose_features_llvm_cannot_read(monkeypatch):
    def refuse():
        raise RuntimeError("failed to get host cpu features.")

    monkeypatch.setattr(llvm, "get_host_cpu_features", refuse)
    for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"):
        monkeypatch.delenv(name, raising=False)
    assert machine.cpu.__wrapped__() == (llvm.get_host_cpu_name(), "")


def test_results_in_a_folder_that_netcdf_cannot_name(tmp_path, monkeypatch):
    library = netcdf.netCDF4.Dataset

    def as_on_windows(path, *arguments, **options):
        if not path.isascii():
            raise PermissionError(path)
        return library(path, *arguments, **options)

    expected, out = simstudy.run(config(replications=300)), tmp_path / "Müller 数据" / "λ.nc"
    monkeypatch.setattr(netcdf, "_PATH_ENCODING", "ascii")
    monkeypatch.setattr(netcdf.netCDF4, "Dataset", as_on_windows)
    simstudy.run(config(), out=out)
    xr.testing.assert_identical(simstudy.run(config(replications=300), out=out), expected)
    for damaged in (b"", out.read_bytes()[:2000]):
        out.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            simstudy.load(out)


def test_a_result_that_is_open_elsewhere_loses_nothing(tmp_path, monkeypatch):
    out, replace, seen = tmp_path / "s.nc", Path.replace, []
    simstudy.run(config(), out=out)

    def as_on_windows(source, target):
        if out in (source, target):
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(existing_result, "_PAUSES", ())
        patch.setattr(Path, "replace", as_on_windows)
        with pytest.raises(OSError, match="Close it"):
            simstudy.run(config(replications=300), out=out)
    assert simstudy.load(out).sizes["replication"] == 200
    simstudy.run(config(replications=300), out=out, progress=lambda done, total: seen.append(done))
    assert seen == [600]


@pytest.mark.parametrize("console", [{"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0"}, {"PYTHONIOENCODING": "cp437"}])
def test_a_study_where_text_is_not_utf8_by_default(console, tmp_path):
    path = written(tmp_path / "s.yaml", estimators=[{"name": "α-MLE", "method": "MLE"}])
    variables = os.environ | console | {"PYTHONUTF8": "0"}
    done = subprocess.run([*COMMAND, "run", path, "--out", tmp_path], env=variables, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert "α" in done.stdout.decode(console.get("PYTHONIOENCODING", "utf-8"))


def test_a_script_without_a_main_guard_can_use_spawned_workers(tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, simstudy\n"
        "multiprocessing.set_start_method('spawn')\n"
        "def mine(x):\n    return [1, x.mean()]\n"
        f"print(int(simstudy.run({config()} | {{'estimators': [mine]}}, jobs=2)['used'].sum()))\n",
        encoding="utf-8",
    )
    assert subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True).stdout.split() == [b"200"]
