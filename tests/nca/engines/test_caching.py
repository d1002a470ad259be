"""Compiled kernels on a file system that is shared, damaged or read-only."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

import nca
from nca.engines.cpu.caching import _compiled_imports, _source_digest

SOURCE = """
import numba
from nca.engines.cpu.caching import cached_kernel

def half(value):
    return value / 2

ours, numbas = cached_kernel()(half), numba.njit(cache=True)(half)
"""


@pytest.fixture
def process(tmp_path, monkeypatch):
    """Gives the kernels as a new process finds them."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "kernels.py").write_text(SOURCE)
    return lambda kind="ours": runpy.run_path(str(tmp_path / "kernels.py"), run_name="os")[kind]


def binaries(folder):
    return sorted(folder.glob("__pycache__/*.nbc"))


@pytest.mark.parametrize(("kind", "files"), [("ours", 4), ("numbas", 1)])
def test_first_compiles_at_once_write_files_of_their_own(kind, files, process, tmp_path):
    """Under Numba's own names they share one, so that the last binary stands for all."""
    codegen = type(process().targetctx.codegen())
    for processor in ("skylake", "znver4"):
        for value in (3, 3.0):
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(codegen, "magic_tuple", lambda _, name=processor: (name,))
                patch.setattr(
                    IndexDataCacheFile, "_load_index", lambda _: {}
                )  # none is written yet
                assert process(kind)(value) == 1.5
    assert len(binaries(tmp_path)) == files


def loads(kernel, value=3):
    assert kernel(value) == value / 2
    return bool(kernel.stats.cache_hits)


def test_a_binary_is_loaded_again_until_its_source_changes(process, tmp_path):
    assert [loads(process(), value) for value in (3, 3.0, 3, 3.0)] == [False, False, True, True]
    (tmp_path / "kernels.py").write_text(SOURCE.replace("/ 2", "/ 3"))
    _source_digest.cache_clear()
    assert process()(3) == 1


def test_a_binary_depends_on_the_compiled_code_that_its_file_imports(
    process, tmp_path, monkeypatch
):
    def loads_after(name, text):
        (tmp_path / name).write_text(text)
        _source_digest.cache_clear()
        _compiled_imports.cache_clear()
        return loads(process())

    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "its_callee.py").write_text("import numba")
    (tmp_path / "callee.py").write_text("import numba, its_callee")
    assert not loads_after("kernels.py", SOURCE + "import callee")
    assert loads_after("stranger.py", "import numba")
    assert not loads_after("its_callee.py", "import numba as changed")


def test_checkouts_share_the_binaries_in_a_cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    found = []
    for checkout, source in (("one", SOURCE), ("same", SOURCE), ("other", SOURCE + "# changed")):
        (path := tmp_path / checkout / "kernels.py").parent.mkdir()
        path.write_text(source)
        found.append(loads(runpy.run_path(str(path), run_name="os")["ours"]))
    assert found == [False, True, False]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_is_cut_short_is_made_again(suffix, process, tmp_path):
    loads(process())
    (path,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert [loads(process()), loads(process())] == [False, True]


def test_with_nowhere_to_write_a_kernel_still_runs(process, tmp_path, monkeypatch):
    """A file in a folder's place stops the superuser too, as permissions would not."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "kernels.py").write_text(SOURCE.replace("cache=True", ""))
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    assert [loads(process()), loads(process())] == [False, False]


@pytest.mark.slow
def test_the_package_imports_and_simulates_with_nowhere_to_write(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(nca.__file__).parent, tmp_path / "nca", ignore=ignored)
    for marker in list(package.rglob("__init__.py")):
        marker.with_name("__pycache__").touch()
    program = f"""
import nca, nca.training.module
assert nca.__file__.startswith({str(tmp_path)!r})
assert nca.simulate(nca.Rule.parse("C"), [[1, 1], [1, 1]], 1).sum() == 4
"""
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), package / "__pycache__")
    subprocess.run(
        [sys.executable, "-c", program], check=True, cwd=tmp_path, env=os.environ | folders
    )


def test_no_source_has_typed_pointers_and_only_the_cache_imports_numbas_internals():
    sources = Path(nca.__file__).parent.glob("**/*.py")
    marked = {p.name for p in sources if re.search(r"numba\.core|as_pointer", p.read_text("utf-8"))}
    assert marked == {"caching.py"}
