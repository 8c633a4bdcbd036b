"""simglucose's side of a control loop. Its actions are in U/min, and its meals in g/min."""

import warnings
from typing import NamedTuple

from sfddr.errors import missing_extra

try:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it imports gym, which imports pkg_resources
        from simglucose.controller.base import Action, Controller
except ImportError as error:
    raise missing_extra("the closed loop needs simglucose", "sim") from error

__all__ = ["Action", "Controller", "Observation"]


class Observation(NamedTuple):
    """As simglucose's own, whose module also loads its plotting."""

    CGM: float  # mg/dL; NaN for a missed reading
