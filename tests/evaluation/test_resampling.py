import numpy as np
import pytest
from scipy.stats import bootstrap

from sfddr.evaluation.resampling import estimates, ratio, resamples


def test_intervals_match_scipy():
    rng = np.random.default_rng(0)
    flags, readings = rng.poisson(30, 25), rng.integers(500, 3000, 25)
    weights = resamples(25, seed=1)
    ours = estimates({"rate": 1000 * ratio(weights @ flags, weights @ readings)})["rate"]
    theirs = bootstrap(
        (flags, readings),
        lambda a, b, axis: 1000 * a.sum(axis) / b.sum(axis),
        paired=True,
        method="percentile",
        random_state=2,
    ).confidence_interval
    assert ours["value"] == round(1000 * flags.sum() / readings.sum(), 4)
    assert (ours["low"], ours["high"]) == pytest.approx(tuple(theirs), rel=0.015)


def test_one_unit_has_no_interval():
    assert estimates({"x": resamples(1, 0) @ [3.0]})["x"] == {"value": 3, "low": None, "high": None}
