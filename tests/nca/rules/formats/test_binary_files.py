import io
import pickle
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import InputError, Rule
from nca.rules import catalogue, load_rules, save_rule
from nca.rules.formats import binary
from nca.rules.formats.storage import FORMAT, LATEST_FORMAT, to_arrays
from tests.nca.rules.strategies import loaded, network, refusal

A, C = catalogue()["A"], catalogue()["C"]
SPINS = 2 * C.table.astype(np.int8) - 1


class Touches:
    """Leaves a file behind if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def npy(folder, values):
    np.save(folder / "table.npy", values)
    return folder / "table.npy"


def checkpoint(folder, rule=None, **contents):
    import torch

    if rule is not None:
        contents["rule"] = {name: torch.tensor(values) for name, values in to_arrays(rule).items()}
    torch.save(contents, folder / "last.ckpt")
    return folder / "last.ckpt"


@pytest.mark.parametrize(
    "values", [C.table, C.table > 0, SPINS, SPINS.astype(">f4"), SPINS[None], SPINS[:, None]]
)
def test_npy_tables(tmp_path, values):
    assert loaded(npy(tmp_path, values)) == [("C", C)]


def test_npy_of_many_rules(tmp_path):
    assert loaded(npy(tmp_path, np.asfortranarray([A.table, C.table]))) == [("A", A), ("C", C)]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (C.table[:-1], "shape (511,)"),
        (np.zeros((512, 2)), "shape (512, 2)"),
        (np.zeros((0, 512)), "shape (0, 512)"),
        (C.table / 2, "values 0, 0.5"),
        (np.stack([SPINS, np.full(512, np.nan)]), "row 1"),
        (np.array(list(str(C))), "other values"),
    ],
)
def test_npy_that_is_no_rule(tmp_path, values, cause):
    assert cause in refusal(npy(tmp_path, values))


def test_saved_rules_come_back(tmp_path):
    hidden = Rule(np.random.default_rng(0).integers(4, size=512**2))
    for rule in (C, hidden, network(4)):
        assert load_rules(save_rule(rule, tmp_path / "rule"))[0].rule == rule
    assert Rule.parse(str(npy(tmp_path, hidden.table))) == hidden
    assert "no dual form" in refusal(f"dual({tmp_path / 'rule.npz'})")
    assert Rule.parse(str(tmp_path / "rule.npz")) == network(4)


def test_checkpoints(tmp_path):
    for rule in (network(1), network(4)):
        assert load_rules(checkpoint(tmp_path, rule, epoch=3))[0].rule == rule.tabulated()
    assert load_rules(tmp_path)[0].rule == network(4)
    path = tmp_path / "last.ckpt"
    for kept in (path.stat().st_size // 2, 2, 0):
        path.write_bytes(path.read_bytes()[:kept])
        assert "cut short" in refusal(path)
    assert "diverged" in refusal(checkpoint(tmp_path, epoch=3))


def test_loading_runs_no_code(tmp_path):
    payload = Touches(tmp_path / "ran")
    (tmp_path / "rule.pkl").write_bytes(pickle.dumps(payload))
    np.savez(tmp_path / "rule.npz", format=1, table=np.array([payload]))
    assert "pickle" in refusal(tmp_path / "rule.pkl")
    assert "weights only" in refusal(checkpoint(tmp_path, network(1), extra=payload))
    refusal(tmp_path / "rule.npz")
    refusal(npy(tmp_path, np.array([payload] * 512)))
    assert not payload.path.exists()


def test_archives_that_are_not_ours(tmp_path, monkeypatch):
    path = tmp_path / "rule.npz"
    np.savez(path, format=LATEST_FORMAT + 1, table=C.table)
    assert "upgrade" in refusal(path)
    monkeypatch.setattr(binary, "MAX_BINARY_BYTES", 10_000)
    np.savez_compressed(path, format=FORMAT, table=np.zeros(512**2))
    assert "unpacks to over" in refusal(path)
    np.savez(path, C.table)
    assert "save a table as .npy" in refusal(path)
    with zipfile.ZipFile(tmp_path / "rules.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    assert "save it as CSV" in refusal(tmp_path / "rules.xlsx")


@given(st.booleans(), st.floats(0, 1), st.binary(max_size=4), st.booleans())
def test_damaged_arrays_are_rules_or_are_refused(tmp_path_factory, zipped, where, noise, cut):
    stream = io.BytesIO()
    if zipped:
        np.savez_compressed(stream, **to_arrays(C))
    else:
        np.save(stream, C.table)
    data = stream.getvalue()
    at = int(where * (len(data) - 1))
    path = tmp_path_factory.getbasetemp() / ("damaged.npz" if zipped else "damaged.npy")
    path.write_bytes(data[:at] + (b"" if cut else noise + data[at + len(noise) :]))
    with suppress(InputError):
        rule = load_rules(path)[0].rule
        assert not cut
        assert rule == C or not zipped


def test_only_a_checkpoint_imports_torch(tmp_path):
    path = save_rule(network(4), tmp_path / "rule")
    code = "import sys, nca; nca.rules.load_rules(sys.argv[1]); sys.exit('torch' in sys.modules)"
    root = Path(__file__).resolve().parents[4]
    assert subprocess.run([sys.executable, "-c", code, path], cwd=root).returncode == 0
