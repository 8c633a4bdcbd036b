"""The comparison as text."""

from collections.abc import Iterator
from typing import Any

from sfddr.evaluation.cells import plain, ranged, table

Row = dict[str, Any]

_COSTS = ("alarms/day", "flags %", "error left", "lows hidden %")


def standings(comparison: list[Row]) -> Iterator[str]:
    if not comparison:
        return
    engine, rivals, ablations, paper = (
        [row for row in comparison if row["group"] == group]
        for group in ("engine", "rival", "ablation", "paper")
    )
    yield _rivals([*engine, *rivals])
    yield _by_kind([*engine, *rivals, *ablations, *paper])
    yield _ablations([engine[0], *ablations])
    yield _paper(paper)
    if over := [row["name"] for row in comparison if not row.get("within_budget", True)]:
        yield f"Over the engine's false alarms even at their strictest: {', '.join(over)}."


def _costs(row: Row) -> tuple[str, ...]:
    figures = row["figures"]
    return (
        plain(figures["false_alarms_a_day"], 2),
        plain(figures["false_flags_pct"], 2),
        plain(figures["error_left"], 3),
        plain(figures["lows_hidden_pct"]),
    )


def _rivals(rows: list[Row]) -> str:
    body = [
        (
            row["name"],
            ranged(row["figures"]["sensitivity"]),
            *_costs(row),
            plain(row.get("least_error_left"), 3),
        )
        for row in rows
    ]
    return table(
        "Rivals, each at its most sensitive setting within the live engine's false alarms",
        [("", "S %", *_COSTS, "least error"), *body],
        "Least error is the error left at a rival's best setting for that, with its corrections",
        "scaled to best effect. Rivals are tuned on the very faults that they are scored on.",
    )


def _by_kind(rows: list[Row]) -> str:
    kinds = {row["name"]: row["figures"]["sensitivity_by_kind"] for row in rows}
    body = [(name, *map(plain, own.values())) for name, own in kinds.items()]
    return table("Sensitivity of each method by kind, %", [("", *kinds[rows[0]["name"]]), *body])


def _ablations(rows: list[Row]) -> str:
    body = [
        (
            row["name"],
            plain(row["figures"]["sensitivity"]),
            ranged(row["less_engine"]["sensitivity"], 1, "+") if row is not rows[0] else "",
            *_costs(row)[:3],
            ranged(row["less_engine"]["error_left"], 3, "+") if row is not rows[0] else "",
        )
        for row in rows
    ]
    heading = ("", "S %", "change", *_COSTS[:3], "change")
    return table("The engine less one part, at the same false alarms", [heading, *body])


def _paper(rows: list[Row]) -> str:
    shown = ("sensitivity", "type_accuracy_without_continuity", "type_accuracy")
    body = [
        (row["name"], *(plain(row["figures"][name]) for name in shown), *_costs(row))
        for row in rows
    ]
    return table(
        "The paper's four variants, with plain replacement and their own false alarms",
        [("", "S %", "TA %", "TA % rules", *_COSTS), *body],
        "The continuity rules only rename faults, so they change TA and nothing else.",
    )
