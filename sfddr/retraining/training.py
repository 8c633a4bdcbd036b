"""From logs to a model."""

from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import torch

from sfddr import __version__
from sfddr.model import Model
from sfddr.retraining.calibration import calibrate
from sfddr.retraining.cohort import split
from sfddr.retraining.database import build_database
from sfddr.retraining.examples import draw_examples
from sfddr.retraining.learning import HindsightLearner, LiveLearner
from sfddr.retraining.recipe import Recipe
from sfddr.tuning import Tuning

Progress = Callable[[float, str], object]
"""Told the share of the work that is done, and what is going on."""

_AS_GOOD = 1.01  # a smaller network is preferred unless its loss is this much greater


def train(log: pd.DataFrame, recipe: Recipe, progress: Progress = lambda *_: None) -> Model:
    """Train the networks on real traces with injected faults, and tune on people kept aside."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # networks this small gain nothing from more, and sums keep one order
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(recipe.seed)
            return _train(log, recipe, progress)
    finally:
        torch.set_num_threads(threads)


def _train(log: pd.DataFrame, recipe: Recipe, progress: Progress) -> Model:
    rng = np.random.default_rng(recipe.seed)
    progress(0.0, "building the LW-PLS database")
    cohort = split(log, recipe, rng)
    recipe = replace(recipe, interval=cohort.interval)
    database = build_database(cohort.training, cohort.interval, recipe.database_rows, rng)

    rivals = [LiveLearner(hidden, recipe) for hidden in sorted(set(recipe.hidden))]
    hindsight = HindsightLearner(recipe)
    for number in range(1, recipe.passes + 1):
        span = (number - 1) / recipe.passes, number / recipe.passes
        examples = draw_examples(cohort.training, database, recipe, rng)
        loss, opinion = [learner.run(examples, span) for learner in rivals][-1]
        second_loss = hindsight.run(examples, opinion, span, rng)
        if len(rivals) > 1 and number == min(recipe.trial_passes, recipe.passes):
            examples = draw_examples(cohort.validation, database, recipe, rng)
            losses = np.array([learner.run(examples, None)[0] for learner in rivals])
            rivals = [rivals[np.argmax(losses <= _AS_GOOD * losses.min())]]
        losses_so_far = f"loss {loss:.4f} live, {second_loss:.4f} hindsight"
        progress(number / (recipe.passes + 2), f"pass {number} of {recipe.passes}, {losses_so_far}")

    progress(recipe.passes / (recipe.passes + 2), "setting thresholds on the data kept aside")
    weights = rivals[0].export() | hindsight.export()
    model = Model(cohort.interval, recipe.depth, database, weights, Tuning())
    tuning, figures = calibrate(model, cohort.validation, recipe, rng)
    card = {
        "version": __version__,
        "recipe": {key: value for key, value in asdict(recipe).items() if key != "validation"},
        "data": cohort.summary,
        "hidden": rivals[0].hidden,
        "validation": figures,
    }
    progress(1.0, "done")
    return replace(model, tuning=tuning, card=card)
