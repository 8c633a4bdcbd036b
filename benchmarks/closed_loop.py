"""What the engine does for a controller on simglucose's 10 adults. Prints Markdown.

Usage: python benchmarks/closed_loop.py [--days 28] [--seed 0] [--faults all|paper] [--model FILE]
"""

import argparse

import numpy as np

from sfddr import Settings
from sfddr.closed_loop.study import ARMS, Arm, outcomes, paired, run_study
from sfddr.closed_loop.trial import Protocol
from sfddr.glossary import CONDITIONS, MISSING, NORMAL
from sfddr.simulation.faults import PAPER, WIDE

FAMILIES = {"all": (*PAPER, *WIDE), "paper": PAPER}
ROWS = {
    "in_range": "Time in 70-180, %",
    "below_70": "Time below 70, %",
    "below_54": "Time below 54, %",
    "above_180": "Time above 180, %",
    "given": "Insulin given in error, U a day",
    "withheld": "Insulin withheld in error, U a day",
    "misdosed": "Both, U a day",
    "diverged": "Distance from the fault-free arm, U a day",
}
AFTERMATH = 3  # steps for which a reading stays in the controller's trend


def row(*cells):
    print("| " + " | ".join(cells) + " |")


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def interval(estimate, sign="+"):
    return "{:{sign}.2f} ({:{sign}.2f} to {:{sign}.2f})".format(*estimate, sign=sign)


def report_arms(arms):
    heading(
        "",
        *("No faults", "With the engine", "Difference (95 %)"),
        *("Faults", "With the engine", "Difference (95 %)"),
    )
    for field, label in ROWS.items():
        cells = []
        for faults in (False, True):
            bare, guarded = (getattr(arms[Arm(faults, on)], field) for on in (False, True))
            difference = paired(np.subtract, guarded, bare)
            cells += [f"{bare.mean():.2f}", f"{guarded.mean():.2f}", interval(difference)]
        row(label, *cells)


def report_targets(arms):
    clean, guarded, faulty, mended = (arms[arm] for arm in ARMS)
    # The engine's false alarms misdose without any fault, and are the no-fault arm's cost.
    by_faults = mended.misdosed - guarded.misdosed
    heading("", "Measured (95 %)", "Target", "Met")
    for label, compare, first, second, most in (
        ("Share left of insulin misdosed by faults", np.divide, by_faults, faulty.misdosed, 0.5),
        ("The same, with false alarms counted", np.divide, mended.misdosed, faulty.misdosed, None),
        ("The same, by distance between arms", np.divide, mended.diverged, faulty.diverged, None),
        ("Faults: points added below 70", np.subtract, mended.below_70, faulty.below_70, 0.0),
        ("No faults: points lost in range", np.subtract, clean.in_range, guarded.in_range, 0.5),
        ("No faults: points added below 70", np.subtract, guarded.below_70, clean.below_70, 0.1),
    ):
        found = paired(compare, first, second)
        met = "yes" if most is not None and found.value <= most else "no"
        row(label, interval(found, ""), *(("", "") if most is None else (f"{most:g} or less", met)))


def causes(course):
    """The name of the fault that each step lies in or just after, or an empty one."""
    names = np.full(len(course.condition), "", object)
    edges = np.flatnonzero(np.diff(course.condition != NORMAL, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        code = int(course.condition[start])
        error = (course.reading - course.fault_free)[start:stop].sum()
        side = "" if code == MISSING else ", too high" if error > 0 else ", too low"
        names[start : stop + AFTERMATH] = CONDITIONS[code] + side
    return names


def report_kinds(study, days):
    heading("Fault, U a day", "Given", "With the engine", "Withheld", "With the engine")
    arms = [study[Arm(True, engine)] for engine in (False, True)]
    cause = np.concatenate([causes(course) for course in arms[0]])
    excess = [np.concatenate([course.insulin - course.due for course in arm]) for arm in arms]
    for name in sorted(set(cause), key=lambda name: (not name, name)):
        units = [(sign * arm[cause == name]).clip(min=0).sum() for sign in (1, -1) for arm in excess]
        row(name or "between faults", *(f"{total / days / len(arms[0]):.2f}" for total in units))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=Protocol.days)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", choices=FAMILIES, default="all")
    parser.add_argument("--model")
    parser.add_argument("--sensitivity", default=Settings.sensitivity)
    asked = parser.parse_args()
    protocol = Protocol(
        days=asked.days,
        seed=asked.seed,
        family=FAMILIES[asked.faults],
        model=asked.model,
        settings=Settings(sensitivity=asked.sensitivity),
    )
    study = run_study(protocol)
    arms = {arm: outcomes(study, arm) for arm in ARMS}
    print(f"10 adults, {asked.days} days each, seed {asked.seed}, {asked.faults} faults.")
    report_arms(arms)
    report_targets(arms)
    report_kinds(study, asked.days)


if __name__ == "__main__":
    main()
