"""The tutorial notebook runs, and what its text says of the outputs is true."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).resolve().parents[1] / "docs" / "tutorial.ipynb"
CLAIMS = """
assert island_history(toom, p=0.03, eta=1).erased
assert not island_history(majority, p=0.03, eta=1).erased
assert island_history(mine, p=0.07, eta=1).erased
assert classify(majority).sync.memory is False and classify(mine).sync.memory
assert wall_speeds(toom).shrinks and not wall_speeds(majority).shrinks and walls.shrinks
assert island_history(wide, p=0.18, eta=1).erased
assert not island_history(wide, p=0.18, eta=1, perturbation=Bursts(side=2)).erased
assert island_history(tough, p=0.135, eta=1, perturbation=Bursts(side=2)).erased
assert island_history(levels(toom, 16), p=0.03, noise="worst", symbols=(12, 3)).erased
"""


def test_the_stored_notebook_shows_an_output_under_every_cell():
    cells = nbformat.read(NOTEBOOK, as_version=4).cells
    assert all(cell.outputs for cell in cells if cell.cell_type == "code")


@pytest.mark.slow
def test_the_tutorial_runs_in_an_empty_folder(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert (tmp_path / "outputs/tutorial/bit/report.html").exists()
