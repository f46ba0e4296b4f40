"""The tutorial, and a few cells more, in a real kernel."""

import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from support.pages import Page

TUTORIAL = Path(__file__).parents[3] / "examples" / "tutorial.ipynb"
SMALL = """
import interturn as it
small = it.simulate(it.Diagram({"$u$": it.blocks.Step()}), 1, 0.5)
"""
# It comes first, while nothing has imported pyplot.
SAVED = "small.plot(path=picture)"
PLOTS = {
    "small.plot();": 1,
    "figure = small.plot()": 1,
    "figure": 1,
    "small.plot()\nsmall.plot()": 2,
    "display(small.plot())": 1,
    "import matplotlib.pyplot as plt\nsmall.plot()\nplt.title('Mine')\nplt.show()": 1,
}
ASKED_FOR = "it.simulate(plant, 0.01, 1e-5, progress=True);"
UNASKED = """
from interturn.blocks.display import progress
progress.QUIET_SECONDS = 0
it.sweep(plant, {"load.value": [1, 2]}, 0.01, 1e-5);
"""
COMPLETED = """
from IPython.core.completer import provisionalcompleter
with provisionalcompleter():
    for typed in 'result["gpe', 'result["drive.i_d':
        print(*(each.text for each in get_ipython().Completer.completions(typed, len(typed))))
"""


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    """The outputs of each cell, by its source."""
    folder = tmp_path_factory.mktemp("notebook")
    notebook = nbformat.read(TUTORIAL, as_version=4)
    first = [f"{SMALL}picture = {str(folder / 'small.png')!r}", SAVED]
    notebook.cells[:0] = map(nbformat.v4.new_code_cell, first)
    notebook.cells += map(nbformat.v4.new_code_cell, [*PLOTS, ASKED_FOR, UNASKED, COMPLETED])
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    NotebookClient(notebook, timeout=120).execute(
        cwd=TUTORIAL.parent, env=environment | {"IPYTHONDIR": str(folder)}
    )
    return {cell.source: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}


def of_type(outputs, kind):
    return [each.data[kind] for each in outputs if kind in each.get("data", {})]


def test_the_tutorial_is_stored_without_outputs():
    notebook = nbformat.read(TUTORIAL, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


# One test, since each of pytest's workers would start a kernel of its own.
def test_the_tutorial_in_a_kernel(shown):
    assert shown.pop(COMPLETED)[0].text.split() == ["gpebo.fault_current", "drive.i_dq"]
    outputs = [each for cell in shown.values() for each in cell]
    assert [each.text for each in outputs if each.output_type == "stream"] == []

    for source, cell in shown.items():
        assert len(of_type(cell, "image/png")) == PLOTS.get(source, ".plot(" in source), source

    values = [each for each in outputs if each.output_type == "execute_result"]
    (diagram,) = [each.data for each in values if "image/svg+xml" in each.data]
    assert "text/html" not in diagram
    pages = [Page(each) for each in of_type(values, "text/html")]
    titles = ["Motor", "PMSM", "Result", "Sweep", "Comparison", "Verdict:"]
    assert [page.text.split()[0] for page in pages] == titles
    assert all(page.tables for page in pages)
    assert "28 runs: 28 ok" in pages[3].text
    assert "Fault in phase c from t = 0.307" in pages[5].text

    (bar,) = of_type(shown[ASKED_FOR], "text/html")
    assert "progress" in Page(bar).tags
    assert "100 %" in bar
    assert of_type(shown[UNASKED], "text/html") == [""]  # it showed, and has gone
