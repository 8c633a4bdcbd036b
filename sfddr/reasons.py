"""A verdict's reason, in words."""

from sfddr.glossary import LOW
from sfddr.reconciliation.dosing import STALE
from sfddr.verdict import Verdict

_CONDITIONS = {
    "normal": "The reading is trusted.",
    "stuck": "The sensor seems stuck on one value.",
    "spike": "The reading looks like a spike.",
    "drift": "The sensor seems to be drifting.",
    "step": "The readings seem to have shifted by a step.",
    "pisa": "The sensor seems to read low under pressure (PISA).",
    "missing": "There is no usable reading.",
    "unjudged": "The engine is warming up, so the reading is passed on unchecked.",
}
BETWEEN_SLOTS = "This came before the next reading was due, so the last verdict's advice stands."
OUT_OF_ORDER = "This is older than a message already seen, so it is not for dosing."
NO_TIME = "The time was not understood, so nothing was used. Give a datetime or ISO 8601 text."


def explain(verdict: Verdict, stale: bool, low: bool, opening: str | None = None) -> str:
    """`low` says that the latest reading was; `opening` stands in for the condition's sentence."""
    sentences = [opening or _CONDITIONS[verdict.condition]]
    if verdict.limit:
        sentences.append(f"The sensor is at the {verdict.limit} end of its range.")
    if stale:
        sentences.append(f"No reading has been trusted for {STALE:g} minutes: fall back to basal.")
        if low:
            sentences.append(f"The last reading was under {LOW:g} mg/dL, and may be a real low.")
    elif opening is None and verdict.for_dosing is None:
        sentences.append("There is no honest estimate: fall back to basal.")
    elif opening is None and verdict.source != "sensor":
        held = verdict.for_dosing != verdict.reconciled
        sentences.append(
            "A low reading is not lifted for dosing." if held else "An estimate stands in."
        )
    if verdict.set_aside:
        sentences.append(f"Set aside as implausible: {', '.join(verdict.set_aside)}.")
    if "glucose" in verdict.set_aside and 1 < (verdict.glucose or 0) < 13:
        sentences.append("Glucose must be in mg/dL; values up to 12 are taken for error codes.")
    if verdict.recovering:
        names = ", ".join(verdict.recovering)
        sentences.append(f"Reset after a numerical failure, and not voting: {names}.")
    return " ".join(sentences)
