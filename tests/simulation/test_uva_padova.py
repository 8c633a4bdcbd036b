import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from sfddr.errors import SfddrError
from sfddr.simulation.uva_padova import ADULTS, UvaPatient

pytestmark = pytest.mark.filterwarnings("ignore:.*pkg_resources")


@pytest.mark.parametrize("name", ["adult#001", "adult#007", "child#003"])
def test_follows_stock_simglucose_through_meals_boluses_and_a_suspension(name):
    from simglucose.patient.t1dpatient import Action, T1DPatient

    stock = T1DPatient.withName(name)
    stock._params = SimpleNamespace(**stock._params)  # the same numbers, ten times sooner
    patient = UvaPatient(name)
    ours, theirs = [], []
    for slot in range(120):
        carbs = {5: 62.0, 20: 18.0, 70: 40.0}.get(slot, 0.0)
        bolus = carbs / patient.carb_ratio * (slot != 20)
        basal = 0.0 if 40 <= slot < 55 else patient.basal
        ours.append(patient.step(basal, bolus, carbs))
        for minute in range(5):
            stock.step(Action(CHO=carbs * (minute == 0), insulin=basal / 60 + bolus / 5))
        theirs.append(stock.observation.Gsub)
    assert np.ptp(theirs) > 30
    np.testing.assert_allclose(ours, theirs, atol=0.02)


@pytest.mark.parametrize("name", ADULTS)
def test_the_basal_holds_a_fasting_adult_steady(name):
    patient = UvaPatient(name)
    start = patient.glucose
    assert patient.step(patient.basal, minutes=720) == pytest.approx(start, abs=0.5)
    assert patient.blood_glucose == pytest.approx(start, abs=0.5)


def test_refuses_an_unknown_name_and_an_impossible_dose():
    with pytest.raises(SfddrError, match="adult#001 to adult#010"):
        UvaPatient("adult#011")
    with pytest.raises(SfddrError, match="basal nan"):
        UvaPatient(ADULTS[0]).step(float("nan"))


def test_names_the_extra_when_simglucose_is_absent():
    script = (
        "import sys; sys.modules['simglucose'] = None\n"
        "from sfddr.simulation.uva_padova import UvaPatient; UvaPatient('adult#001')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "SfddrError" in run.stderr
    assert "pip install '.[sim]'" in run.stderr
