"""The category networks (Feng 2019, eq. 16): one for each predictor, on its error triangle."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sfddr.compiled import kernel
from sfddr.diagnosis.history import unit
from sfddr.diagnosis.triangles import Errors
from sfddr.glossary import CLASSES, PREDICTORS, Floats, Singles
from sfddr.layers import Weights, dense, lstm
from sfddr.stage import Stage

# A network's outputs: the classes' logits, then these, then a gain for each candidate correction.
OFFSET, LOG_SPREAD, GAINS = CLASSES, CLASSES + 1, CLASSES + 2
OFFSET_UNITS = 3.0


class Opinion(NamedTuple):
    """From the CANNs, each array has a first axis for the predictor."""

    probabilities: Floats  # (samples, CLASSES)
    correction: Floats  # mg/dL to add to the reading: minus its estimated fault
    spread: Floats  # mg/dL: the expected absolute error of the corrected reading


class _Memory(NamedTuple):
    hidden: Singles
    cell: Singles


class Canns(Stage):
    """A rectified layer, an LSTM (of no units in the paper's recipe), and an output layer on both."""

    def __init__(self, weights: Weights) -> None:
        self._layers: Sequence[Sequence[Singles]] = [
            [weights[f"{name}.{layer}"] for layer in ("input", "lstm", "output")]
            for name in PREDICTORS
        ]
        shape = len(PREDICTORS), self._layers[0][1].shape[1] // 4
        self.state = _Memory(np.zeros(shape, np.float32), np.zeros(shape, np.float32))

    def process(self, errors: Errors, context: Singles, anchor: Floats) -> Opinion:
        shape = len(PREDICTORS), len(anchor)
        opinions = Opinion(np.empty((*shape, CLASSES)), np.empty(shape), np.empty(shape))
        for m, (first, recurrent, last) in enumerate(self._layers):
            seen = dense(errors.triangles[m], context, first, True)
            recalled = lstm(seen, recurrent, self.state.hidden[m], self.state.cell[m])
            outputs = dense(seen, recalled, last, False)
            interpret(outputs, errors.latest[m], anchor, *(part[m] for part in opinions))
        return opinions


@kernel
def interpret(
    outputs: Singles,
    candidates: Singles,
    anchor: Floats,
    probabilities: Floats,
    correction: Floats,
    spread: Floats,
) -> None:
    """Fill an opinion from a network's outputs.

    The correction is an offset plus a weighted sum of candidates (mg/dL), such as the errors of
    earlier forecasts: the network need only point to where the fault began.
    """
    for k in range(len(anchor)):
        largest, total = outputs[k, 0], 0.0
        for i in range(CLASSES):
            largest = max(largest, outputs[k, i])
        for i in range(CLASSES):
            probabilities[k, i] = math.exp(outputs[k, i] - largest)
            total += probabilities[k, i]
        for i in range(CLASSES):
            probabilities[k, i] /= total
        yardstick = unit(anchor[k])
        correction[k] = OFFSET_UNITS * yardstick * outputs[k, OFFSET]
        for i in range(candidates.shape[1]):
            correction[k] += outputs[k, GAINS + i] * candidates[k, i]
        spread[k] = 1 + yardstick * math.exp(min(outputs[k, LOG_SPREAD], 4.0))
