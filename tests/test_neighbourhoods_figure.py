"""scripts/neighbourhoods.py, which draws the thresholds against the cells that a rule reads."""

import csv
import sys

import pytest

from nca import Rule
from scripts import neighbourhoods


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_stored_data_have_both_schemes_from_5_to_49_cells_and_are_what_is_drawn():
    rows = rows_of(neighbourhoods.DOCS / "data/neighbourhoods.csv")
    curves = neighbourhoods.draw(rows).axes[0].containers
    for update, (line, *_) in zip(neighbourhoods.SCHEMES, curves, strict=True):
        own = {int(row["cells"]): float(row["percent"]) for row in rows if row["update"] == update}
        assert dict(line.get_xydata().tolist()) == own and (min(own), max(own)) == (5, 49)
    for row in rows:
        assert "=" in row["rule"] or len(Rule.parse(row["rule"]).offsets) == int(row["cells"])


@pytest.mark.slow
def test_a_row_without_a_figure_is_trained_and_measured(tmp_path, monkeypatch):
    data, figure = tmp_path / "data.csv", tmp_path / "figure.png"
    header = ",".join(neighbourhoods.COLUMNS)
    data.write_text(f"{header}\n9,async,10,0.1,,record_async\n,sync,,,,recipe=discrete\n")
    monkeypatch.setattr(sys, "argv", ["", "--measure", f"--data={data}", f"--figure={figure}"])
    neighbourhoods.main()
    kept, new = rows_of(data)
    assert kept["percent"] == "10" and new["cells"] == "9" and 10 < float(new["percent"]) < 14.5
    assert figure.stat().st_size
