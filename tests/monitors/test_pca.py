import numpy as np
import pytest

from sfddr.monitors.pca import Subspace, chi_squared_limit, prediction_limit, t2_limit


def test_q_and_t2_match_the_eigenvectors_of_the_covariance():
    rng = np.random.default_rng(0)
    rows, new = rng.normal(size=(50, 6)) @ rng.normal(size=(6, 6)) + 3, rng.normal(size=(4, 6))
    variances, vectors = np.linalg.eigh(np.cov(rows.T))
    scores = (new - rows.mean(axis=0)) @ vectors
    model = Subspace.fit(rows, 2)
    assert model.spe(new) == pytest.approx((scores[:, :4] ** 2).sum(axis=1))
    assert model.t2(new) == pytest.approx((scores[:, 4:] ** 2 / variances[4:]).sum(axis=1))


def test_a_row_in_the_model_is_completed_exactly():
    rng = np.random.default_rng(1)
    rows = rng.normal(size=(20, 2)) @ rng.normal(size=(2, 8)) + 5
    holed = np.where(np.arange(8) % 3 == 0, np.nan, rows[0])
    assert Subspace.fit(rows[1:], 2).complete(holed) == pytest.approx(rows[0])


def test_the_chi_squared_limit_recovers_a_tabled_quantile():
    values = 2.5 * np.random.default_rng(2).chisquare(4, 200_000)
    assert chi_squared_limit(values, 0.95) == pytest.approx(2.5 * 9.488, rel=0.01)


def test_the_prediction_limit_keeps_its_confidence_on_five_values():
    draws = np.random.default_rng(3).lognormal(1, 0.7, (4000, 6))
    passed = [row[-1] <= prediction_limit(row[:-1], 0.9) for row in draws]
    assert np.mean(passed) == pytest.approx(0.9, abs=0.015)


def test_hotellings_limit_by_hand():
    assert t2_limit(10, 2, 0.95) == pytest.approx(2 * 99 / (10 * 8) * 4.459, rel=1e-3)
