import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
# For each notebook: the pictures that it draws, and words that its outputs hold.
SHOWN = {
    "1-replay-and-review": (2, "hindsight"),
    "2-embed-in-a-controller": (0, "infusion"),
    "3-retrain-and-evaluate": (1, "injected faults"),
}


def read(name):
    return nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_every_notebook_is_listed_and_stored_without_outputs():
    assert {path.stem for path in (ROOT / "notebooks").glob("*.ipynb")} == set(SHOWN)
    assert not any(outputs_of(read(name)) for name in SHOWN)


@pytest.mark.parametrize("name", SHOWN)
def test_a_notebook_runs(name, tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    (folder := tmp_path / "notebooks").mkdir()
    client = NotebookClient(read(name), timeout=900, resources={"metadata": {"path": folder}})
    outputs = outputs_of(client.execute())

    pictures, words = SHOWN[name]
    shown = [output.get("data", {}) for output in outputs]
    texts = [output.get("text", "") for output in outputs]
    texts += [data.get("text/plain", "") for data in shown]
    assert sum("image/png" in data for data in shown) == pictures
    assert words in "".join(texts)
    assert "False" not in texts  # a cell that checks a claim of its text
