"""simglucose's virtual patients (the UVA/Padova 2008 model), stepped quickly. Extra: `sim`."""

import numpy as np

from sfddr.errors import SfddrError

ADULTS = tuple(f"adult#{number:03}" for number in range(1, 11))

_SUBCUTANEOUS, _BLOOD = 12, 3  # places in the model's state, mg/kg


class UvaPatient:
    """One of `ADULTS`, or an `adolescent#` or `child#` likewise, fasting on their basal.

    `basal` (U/h), `carb_ratio` (g/U), `correction_factor` (mg/dL per U), `daily_insulin` (U)
    and `weight` (kg) are simglucose's.
    """

    def __init__(self, name: str) -> None:
        from sfddr.simulation.uva_equations import integrate, patients

        if name not in patients().index:
            raise SfddrError(f"simglucose has no patient {name!r}: try {ADULTS[0]} to {ADULTS[-1]}")
        row = patients().loc[name]
        self.name = name
        self.weight = float(row["BW"])
        self.basal = float(row["u2ss"]) * self.weight / 100  # from pmol/kg/min, at 6000 pmol/U
        self.carb_ratio = float(row["CR"])
        self.correction_factor = float(row["CF"])
        self.daily_insulin = float(row["TDI"])

        initial = row.index.str.startswith("x0_")
        parameters = row[~initial]
        self._state = row[initial].to_numpy(dtype=float, copy=True)
        self._parameters = np.array([tuple(parameters)], [(key, float) for key in parameters.index])
        self._meal = np.zeros(4)
        self._volume = float(row["Vg"])
        self._integrate = integrate

    @property
    def glucose(self) -> float:
        """True subcutaneous glucose, mg/dL: what a perfect sensor would read."""
        return float(self._state[_SUBCUTANEOUS]) / self._volume

    @property
    def blood_glucose(self) -> float:
        """mg/dL."""
        return float(self._state[_BLOOD]) / self._volume

    def step(self, basal: float, bolus: float = 0.0, carbs: float = 0.0, minutes: int = 5) -> float:
        """Live some minutes on `basal` U/h, and return `glucose`.

        `bolus` U is spread over the step. `carbs` g are eaten at 5 g a minute from its start.
        """
        if not (basal >= 0 and bolus >= 0 and carbs >= 0 and minutes >= 1):
            found = f"basal {basal}, bolus {bolus}, carbs {carbs} and minutes {minutes}"
            raise SfddrError(f"a step needs amounts of 0 or more and a minute or more, not {found}")
        insulin = float(basal / 60 + bolus / minutes)
        self._integrate(
            self._state, self._meal, self._parameters, insulin, float(carbs), int(minutes)
        )
        return self.glucose
