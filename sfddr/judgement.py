"""The second half of the flow: from the CANNs' opinions to a condition and a value."""

from typing import NamedTuple

from sfddr.diagnosis.cann import Opinion
from sfddr.diagnosis.continuity import Continuity
from sfddr.diagnosis.rules import Rules
from sfddr.diagnosis.threshold_vote import ThresholdVote
from sfddr.diagnosis.vote import electorate, pool, vote
from sfddr.evidence import Evidence
from sfddr.glossary import NORMAL, UNJUDGED, Flags, Floats, Integers
from sfddr.reconciliation.lows import LowGuard
from sfddr.reconciliation.replacement import Reconciled, replace
from sfddr.reconciliation.selection import ModelSelection
from sfddr.settings import Settings
from sfddr.stage import Stage
from sfddr.tuning import Thresholds, Tuning


class Judgement(NamedTuple):
    condition: Integers  # as said at that moment
    renamed: Flags  # see Continuity
    probability: Floats
    reconciled: Reconciled
    pooled: Opinion


class Judge:
    def __init__(self, interval: float, tuning: Tuning, settings: Settings) -> None:
        self._interval, self._tuning, self._settings = interval, tuning, settings
        self._electorate = electorate(settings)
        calibrated = settings.vote == "calibrated"
        thresholds = tuning.live.thresholds_for(settings) if calibrated else Thresholds(0, 0)
        self._threshold_vote, self._rules = ThresholdVote(settings), Rules(interval, thresholds)
        self._continuity, self._selection = Continuity(), ModelSelection(tuning.window)
        self._lows = LowGuard(interval, settings.lift_compression_lows)
        self.stages: dict[str, Stage] = {
            "threshold_vote": self._threshold_vote,
            "rules": self._rules,
            "continuity": self._continuity,
            "selection": self._selection,
            "lows": self._lows,
        }

    def process(self, evidence: Evidence, opinions: Opinion) -> Judgement:
        settings, recent = self._settings, evidence.recent
        voters = evidence.errors.healthy & self._electorate
        pooled = Opinion(*pool(*opinions, voters))
        if settings.vote == "threshold":
            ballot = self._threshold_vote.process(evidence, voters)
        else:
            ballot = vote(evidence, pooled, voters, settings, self._tuning)
        condition = self._rules.process(evidence, ballot)
        renamed = self._continuity.process(condition) & settings.continuity

        trusted = (condition == NORMAL) | (condition == UNJUDGED)
        choice = self._selection.process(evidence.errors.latest, voters, trusted)
        plain = settings.replacement == "plain" or settings.vote == "threshold"
        reconciled = replace(
            condition, recent, choice, None if plain else pooled, self._tuning, self._interval
        )
        reconciled = self._lows.process(reconciled, recent.anchor, condition, ballot.probability)
        return Judgement(condition, renamed, ballot.probability, reconciled, pooled)
