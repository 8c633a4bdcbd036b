"""Records for the engine's tests."""

from functools import cache

import numpy as np
import pandas as pd

from sfddr.logs import timeline
from sfddr.simulation import simulate

START = pd.Timestamp("2024-03-01")


@cache
def _simulated(days, seed, faults, interval):
    return simulate(days=days, seed=seed, faults=faults, interval=interval)


def patient(days=3, seed=0, faults=True, interval=5):
    return _simulated(days, seed, faults, interval).copy()


def samples(days=3, seed=0, faults=False):
    return timeline.to_samples(patient(days, seed, faults), 5.0)


def wave(size=200, level=150.0, seed=0):
    """A slow swing with a little noise, in whole mg/dL."""
    noise = np.random.default_rng(seed).normal(0, 1.0, size)
    return np.round(level + 30 * np.sin(np.arange(size) / 12) + noise)


def log_of(glucose, minutes=5, **columns):
    times = START + pd.to_timedelta(minutes * np.arange(len(glucose)), unit="min")
    return pd.DataFrame({"time": times, "glucose": np.array(glucose, dtype=float), **columns})
