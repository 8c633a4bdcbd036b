"""Logs with slow faults, for the monitors' tests."""

from functools import cache

from sfddr.simulation import SlowFault, simulate


@cache
def _simulated(kind, day, days, interval, size):
    slow = [SlowFault(kind, day=day, size=size)] if kind else []
    return simulate(1, days, seed=3, interval=interval, faults=False, slow_faults=slow)


def log_with(kind=None, day=4.0, days=6.0, interval=5, size=None):
    """One patient, whose fault lasts from `day` to the end."""
    return _simulated(kind, day, days, interval, size).copy()


def days_into(log, times):
    return ((times - log["time"].iloc[0]).dt.total_seconds() / 86400).tolist()


def feed(monitor, log):
    """What the monitor says after each row."""
    rows = log[["time", "glucose", "basal", "bolus", "carbs"]].itertuples(index=False)
    return [monitor.update(*row) for row in rows]
