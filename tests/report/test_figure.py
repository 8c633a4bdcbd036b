import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates

import sfddr
from tests.report.tables import replayed, three_days


def lines(figure):
    return {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}


def test_it_draws_readings_replacements_faults_and_treatments():
    figure = sfddr.plot(three_days())
    drawn = lines(figure)
    assert (np.nanmax(drawn["Reading"]), np.nanmax(drawn["Reconciled"])) == (198, 108)
    assert [list(drawn[kind]) for kind in ("Spike", "Step", "PISA")] == [[198], [144] * 4, [63] * 2]
    assert [axes.get_ylabel().split()[0] for axes in figure.axes[1:]] == ["Carbs", "Bolus", "Basal"]


def test_person_span_and_units():
    table = pd.concat([replayed([50] * 9, name=1), three_days(name=2)])
    figure = sfddr.plot(table, 2, start="2024-03-02", end="2024-03-02 12:00", units="mmol/L")
    assert "Spike" not in lines(figure)
    assert lines(figure)["Step"] == pytest.approx([144 / 18.016] * 4)
    assert figure.axes[0].get_ylabel() == "Glucose, mmol/L"
    left = dates.num2date(figure.axes[0].get_xlim()[0])
    assert f"{left:%d %H:%M}" == "01 23:57"


def test_times_with_a_zone_are_shown_on_the_persons_clock():
    table = replayed(range(100, 124))
    table["time"] = table["time"].dt.tz_localize("Asia/Tokyo")
    for start in ("2024-03-01 01:00", "2024-02-29T16:00Z"):
        assert lines(sfddr.plot(table, start=start))["Reading"][0] == 112


@pytest.mark.parametrize("glucose", [[100], [np.nan] * 3])
def test_the_barest_tables_render(glucose):
    table = replayed(glucose, name=r"$\nonsense$")[["id", "time", "glucose", "condition"]]
    figure = sfddr.plot(table.assign(reconciled=table["glucose"]))
    figure.savefig(picture := io.BytesIO(), format="png")
    assert len(figure.axes) == 1
    assert picture.getvalue().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "2 people. Choose one with person=: ann, bo"),
        ({"person": "cy"}, "cy is not in the table"),
        ({"person": "bo", "start": "2030-01-01"}, "runs from 2024-03-01"),
        ({"person": "bo", "end": "soon"}, "end should be a datetime"),
        ({"person": "bo", "units": "g/L"}, "expected mg/dL or mmol/L"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(sfddr.SfddrError, match=message):
        sfddr.plot(pd.concat([replayed([100]), replayed([100], name="bo")]), **options)


def test_a_notebook_shows_it_exactly_once():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    cells = [
        "import sfddr; from tests.report.tables import replayed; sfddr.plot(replayed([99, 100]))",
        "%matplotlib inline\nsfddr.plot(replayed([99, 100]))",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.NotebookClient(notebook, kernel_name="python3").execute()
    for cell in notebook.cells:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1
