"""What an evaluation is to do."""

from dataclasses import dataclass
from typing import Literal, get_args

from sfddr.errors import SfddrError

FaultFamily = Literal["paper", "wide", "unseen"]


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A log's labels are used unless `faults`, `repeats`, `smooth` or `every` asks for injection.

    Attributes:
        faults: The family of faults to inject; `paper` where there are no labels.
        seed: With a person's id, it decides the faults.
        repeats: Draws of faults over each trace, pooled.
        smooth: Smooth the traces first, as the paper does.
        every: Samples from one fault to the next; by default, two to four hours' worth.
        days: Score only this many days from the start of each record.
        hindsight: Score the second pass in place of the live one.
        curves: Sweep the engine's threshold too.
        compare: Add the engine's variants and its rivals, with their curves.
    """

    faults: FaultFamily | None = None
    seed: int = 0
    repeats: int = 1
    smooth: bool = False
    every: int | None = None
    days: int | None = None
    hindsight: bool = False
    curves: bool = False
    compare: bool = False

    def __post_init__(self) -> None:
        if self.faults not in (None, *get_args(FaultFamily)):
            families = ", ".join(get_args(FaultFamily))
            raise SfddrError(f"faults should be one of {families}; found {self.faults!r}")
        for name, least in (("seed", 0), ("repeats", 1), ("every", 2), ("days", 1)):
            value = getattr(self, name)
            unset = value is None and name in ("every", "days")
            if not (unset or (isinstance(value, int) and value >= least)):
                raise SfddrError(f"{name} should be a whole number from {least}, found {value!r}")

    @property
    def injects(self) -> bool:
        return bool(self.faults or self.repeats > 1 or self.smooth or self.every)
