"""Reports and the picture for groups of redundant units."""

from collections import Counter
from math import inf
from pathlib import Path
from textwrap import shorten

import numpy as np

from mendwatch.cli.plots import picture
from mendwatch.cli.tables import print_heading, print_table
from mendwatch.config.group import Group
from mendwatch.config.units import format_duration, format_rate
from mendwatch.engine.events import Document
from mendwatch.engine.values import finite
from mendwatch.reliability.redundancy import METHODS, Repair

_HOUR = 3600.0
_LISTED_UNITS = 20
_STATUSES = "failed", "overdue", "deferred", "full_up"
_REPAIRS: tuple[Repair, ...] = "fixed", "exponential"


def _categories(group: Group) -> dict[float, list[str]]:
    """The components whose repair can be deferred, by the interval that they share."""
    categories: dict[float, list[str]] = {}
    for name, component in group.components.items():
        if group.model.works_without([name]):
            categories.setdefault(component.repair_within, []).append(name)
    return categories


def evaluate_group(group: Group) -> Document:
    model, limit = group.model, group.hazard_limit
    document: Document = {
        "hazard_per_second": {method: model.hazard_per_second(method) for method in METHODS},
        "hazard_limit_per_second": limit,
        "mttf_seconds": finite(model.mttf_seconds()),
        "mttf_seconds_after_fault": {n: finite(model.mttf_seconds([n])) for n in group.components},
    }
    if limit:
        document["longest_repair_seconds"] = [
            {
                "components": names,
                "configured": finite(within),
                **{r: finite(model.longest_repair_seconds(names, limit, r)) for r in _REPAIRS},
            }
            for within, names in _categories(group).items()
        ]
        factors = {r: finite(model.longest_repair_factor(limit, r)) for r in _REPAIRS}
        document["longest_repair_factor"] = factors
    return document


def _hazard(document: Document, hazard: float) -> str:
    text = f"hazard {format_rate(hazard, 'h', 4)}"
    if limit := document["hazard_limit_per_second"]:
        text += f", {'above' if hazard > limit else 'within'} its limit {format_rate(limit, 'h')}"
    return text


def print_group(name: str, document: Document) -> None:
    hazards = document["hazard_per_second"]
    print_heading(f"Redundant group {name}: {_hazard(document, hazards['fixed'])}")
    rows = [(key.replace("_", " "), format_rate(rate, "h", 5)) for key, rate in hazards.items()]
    print_table(["Method", "Hazard"], rows)
    print()
    mttf = [("(none)", document["mttf_seconds"]), *document["mttf_seconds_after_fault"].items()]
    print_table(["Failed component", "MTTF"], [(n, format_duration(time, 4)) for n, time in mttf])
    if longest := document.get("longest_repair_seconds"):
        print()
        print_table(
            ["Repair of", "Configured", "Longest, fixed", "Longest, exponential"],
            [
                (
                    ", ".join(row["components"]),
                    *(
                        "none will do" if row[key] == 0 else format_duration(row[key], 4)
                        for key in ("configured", *_REPAIRS)
                    ),
                )
                for row in longest
            ],
        )
        print(" Each row meets the limit with the other rows as configured.")
        if factor := document["longest_repair_factor"]["fixed"]:
            print(f" With fixed delays, so do all intervals at once, multiplied by {factor:.4g}.")


def print_units(name: str, document: Document) -> None:
    units = document["units"]
    print_heading(f"Redundant group {name}: {_hazard(document, document['hazard_per_second'])}")
    counts = Counter(unit["status"] for unit in units.values())
    print(" Units: " + ", ".join(f"{counts[s]:,} {s.replace('_', ' ')}" for s in _STATUSES))
    urgent = sorted(
        units,
        key=lambda id_: (_STATUSES.index(units[id_]["status"]), units[id_]["repair_by"] or "~"),
    )
    rows = [
        (
            id_,
            units[id_]["status"].replace("_", " "),
            ", ".join(units[id_]["failed_components"]),
            units[id_]["repair_by"] or "",
            format_duration(units[id_]["mttf_seconds"], 4),
        )
        for id_ in urgent[:_LISTED_UNITS]
    ]
    if rows:
        print_table(["Unit", "Status", "Failed", "Repair by", "MTTF"], rows)
    if len(units) > _LISTED_UNITS:
        print(f" These are the {_LISTED_UNITS} most urgent; --json has all.")


def plot_group(name: str, group: Group, folder: Path) -> None:
    """The hazard against each repair interval, with the others as configured."""
    model, limit = group.model, group.hazard_limit
    categories = _categories(group) or {inf: list(group.components)}
    columns = min(len(categories), 4 if len(categories) > 4 else 2)
    rows = -(-len(categories) // columns)
    with picture(folder, f"{name}-hazard", (3 + 4 * columns, 1 + 3.5 * rows)) as figure:
        figure.suptitle(f"{name}: hazard against repair interval")
        for place, (within, names) in enumerate(categories.items(), 1):
            axes = figure.add_subplot(rows, columns, place)
            middle = within if within < inf else 0.1 / group.components[names[0]].failure_rate
            longest = model.longest_repair_seconds(names, limit) if limit else inf
            reach = max(2 * middle, 1.2 * longest if longest < inf else 0)
            times = reach * np.linspace(0.03, 1, max(10, 40 // rows)) ** 2
            units = [model.with_repair_within(names, time) for time in times]
            for repair in _REPAIRS:
                hazards = [unit.hazard_per_second(repair) * _HOUR for unit in units]
                axes.plot(times / _HOUR, hazards, label=f"{repair} repair delay")
            if within < inf:
                axes.plot(within / _HOUR, group.hazard_per_second * _HOUR, "ko", label="configured")
            if limit:
                axes.axhline(limit * _HOUR, color="C3", linestyle="--", label="limit")
                if 0 < longest < inf:
                    label = f"longest: {longest / _HOUR:,.4g} hours"
                    axes.plot(longest / _HOUR, limit * _HOUR, "C3D", label=label)
            axes.set_xlabel(f"Repair interval of {shorten(', '.join(names), 40)} (hours)")
            axes.set_ylabel("Hazard (per hour)")
            axes.yaxis.set_major_formatter("{x:.3g}")
            axes.set_xlim(left=0)
            axes.set_ylim(bottom=0)
            axes.legend(loc="lower right")
