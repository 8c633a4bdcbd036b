"""Virtual patients, sensor noise and labelled faults."""

from sfddr.simulation.cohort import simulate
from sfddr.simulation.slow_faults import SlowFault

__all__ = ["SlowFault", "simulate"]
