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
assert island_history(toom3, p=0.03, noise="worst", symbols=(2, 0)).erased
assert island_history(three, p=0.03, noise="worst", symbols=(2, 1)).erased
"""


def test_the_stored_notebook_shows_an_output_under_every_cell():
    cells = nbformat.read(NOTEBOOK, as_version=4).cells
    assert all(cell.outputs for cell in cells if cell.cell_type == "code")


@pytest.mark.slow
def test_the_tutorial_runs_in_an_empty_folder(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert (tmp_path / "outputs/tutorial/three/report.html").exists()
