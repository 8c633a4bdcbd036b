import numpy as np
import pytest

from sfddr.simulation.noise import displayed, sensor_noise


def test_a_regression_gives_back_the_g6_model():
    noise = sensor_noise(100_000, np.random.default_rng(0))
    past = np.column_stack([noise[1:-1], noise[:-2]])
    coefficients = np.linalg.lstsq(past, noise[2:])[0]
    assert coefficients == pytest.approx([1.30, -0.42], abs=0.01)
    assert (noise[2:] - past @ coefficients).std() == pytest.approx(3.19, abs=0.03)


def test_the_display_rounds_and_clamps():
    shown = displayed(np.array([12.0, 99.6, 512.0, np.nan]))
    np.testing.assert_array_equal(shown, [40, 100, 400, np.nan])
