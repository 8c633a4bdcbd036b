"""What a monitor says."""

from dataclasses import dataclass
from datetime import datetime
from typing import Final

# A kind's code is its index.
KINDS: Final = ("fading", "pisa", "infusion", "jumping")
FADING, PISA, INFUSION, JUMPING = range(4)

_ADVICE = {
    "fading": "The sensor may be fading, or glucose may truly be low. Take a low reading as real "
    "until a finger stick says otherwise, and replace a sensor that disagrees with it.",
    "pisa": "The reading fell as it does under pressure. Take a low reading as real until a "
    "finger stick says otherwise, and relieve any pressure on the sensor.",
    "infusion": "Glucose rises as if insulin were not arriving. Check glucose and ketones, then "
    "the infusion set, the reservoir and any missed dose.",
    "jumping": "The reading jumps faster than glucose does. Check it with a finger stick, and "
    "replace the sensor if it goes on.",
}


@dataclass(frozen=True)
class Alarm:
    """A suspected slow fault. `kind` and `start` identify it while it lasts.

    Attributes:
        start: When it was raised; the fault began earlier.
        end: The latest reading beyond the limit.
        kind: `fading`, `pisa`, `jumping` or `infusion`.
        device: Where to look: `sensor` or `pump`.
        peak: The largest statistic so far, as a multiple of its limit.
        advice: What to check, in a sentence or two.
    """

    start: datetime
    end: datetime
    kind: str
    device: str
    peak: float
    advice: str


def raised(kind: int, start: datetime, end: datetime, peak: float) -> Alarm:
    name, device = KINDS[kind], "pump" if kind == INFUSION else "sensor"
    return Alarm(start, end, name, device, round(peak, 2), _ADVICE[name])
