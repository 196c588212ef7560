"""Prometheus metrics, made from an overview and the daemon's health. One table defines them all."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import Any, get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from mendwatch.engine.events import Document, Reason

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
# By the labels of a document: each metric's name and further labels, its key, and its help.
# The keys of a map, or else a text, give those further labels.
METRICS: dict[tuple[str, ...], dict[str, tuple[str, str]]] = {
    ("system", "asset"): {
        "mttf_seconds": ("mttf_seconds", "Mean time to failure from the confirmed mode."),
        "mttf_lower_seconds": ("mttf_lower_seconds", "The 5% point of MTTF."),
        "mttf_upper_seconds": ("mttf_upper_seconds", "The 95% point of MTTF."),
        "mission_failure_probability": (
            "mission_failure_probability",
            "The chance of failure within mission_time.",
        ),
        "confirmed_mode mode": ("confirmed_mode", "1, for the confirmed mode."),
        "fault_confirmed": ("fault", "1 unless the confirmed mode is the first."),
        "detector_mttf_ratio": ("detector_mttf_ratio", "Healthy MTTF, learned over configured."),
        "false_alarm_rate_per_second": ("false_alarms_per_second", "False alarms while healthy."),
        "cycles_total": ("cycles", "Decisions received."),
        "missing_cycles": ("missing_cycles", "Cycles with no decision; late ones lower it."),
        "maintenance_due_timestamp_seconds": (
            "maintenance_due",
            "When maintenance is due, if ever.",
        ),
        "last_seen_timestamp_seconds": ("last_seen", "When its last message arrived."),
        "stale": ("stale", "1 after a silence of stale_after."),
    },
    ("system",): {
        "system_assets mode": ("assets", "Assets in each confirmed mode."),
        "system_faulty_assets": ("faulty", "Assets whose confirmed mode is not the first."),
        "system_stale_assets": ("stale", "Assets silent for stale_after."),
        "system_lowest_mttf_seconds": ("lowest_mttf_seconds", "The lowest MTTF of any asset."),
        "system_failure_rate_per_second": ("failure_rate_per_second", "The sum of 1 / MTTF."),
        "system_detector_mttf_ratio": (
            "detector_mttf_ratio",
            "Healthy MTTF, pooled over configured.",
        ),
        "system_false_alarm_rate_per_second": ("false_alarms_per_second", "Per healthy asset."),
        "system_overrun_probability true_mode engaged_mode": (
            "overrun_probability",
            "The chance that a wrong stay outlasts its deadline.",
        ),
        "system_received_cycles": ("cycles", "Decisions of its assets; retiring one lowers it."),
        "system_missing_cycles": ("missing_cycles", "Their cycles with no decision."),
        "system_last_seen_timestamp_seconds": ("last_seen", "When its last message arrived, or 0."),
    },
    ("fleet",): {
        "fleet_devices": ("size", "Devices in the fleet."),
        "fleet_observed_ratio state": ("observed", "The share counted in each state."),
        "fleet_estimated_ratio state": ("estimated", "The observer's estimate of that share."),
        "fleet_target_ratio state": ("target", "The share aimed at."),
        "fleet_target_reachable": ("target_reachable", "0 if no allowed rates reach the target."),
        "check_rate_per_second state": ("check_rate_per_second", "Checks for each device."),
        "check_rate_saturated state": ("saturated", "1 while the rate is at a limit."),
        "fleet_reinitializations_total": ("reinitializations", "Times that the model did not fit."),
        "fleet_mttf_seconds state": ("mttf_seconds", "A device's MTTF from each up state."),
        "fleet_transition_rate_per_second from to": ("rates_per_second", "The rates in use."),
        "fleet_open_checks": ("open_checks", "Checks planned or started."),
        "fleet_overdue_checks": ("overdue", "Open checks past their time."),
        "fleet_backlog_checks": ("backlog", "Checks wanted that fit in no shift."),
        "fleet_devices_to_retire": ("to_retire", "Devices down for more than retire_above."),
        "fleet_last_seen_timestamp_seconds": ("last_seen", "When its last message arrived, or 0."),
        "fleet_stale": ("stale", "1 after a silence of stale_after."),
    },
    ("group", "unit"): {
        "dispatch_status status": ("status", "1, for the unit's present status."),
        "repair_deadline_timestamp_seconds": ("repair_by", "When a repair is due, if one is."),
        "unit_mttf_seconds": ("mttf_seconds", "MTTF with its present faults."),
        "unit_hazard_per_second": ("hazard_per_second", "Its failure rate with those faults."),
    },
    ("group",): {
        "group_units status": ("units", "Units in each dispatch status."),
        "group_hazard_per_second": (
            "hazard_per_second",
            "The hazard if repairs use all their time.",
        ),
        "group_hazard_limit_per_second": (
            "hazard_limit_per_second",
            "hazard_limit, where it is set.",
        ),
    },
    (): {
        "messages_total outcome": ("messages", "Messages accepted, duplicate or rejected."),
        "rejected_messages_total reason": ("rejected", "Rejected messages, by kind of reason."),
        "ready": ("ready", "1 while /readyz gives 200."),
        "config_last_reload_successful": ("reload_succeeded", "0 after a failed reload."),
        "config_reload_failures_total": ("reload_failures", "Failed reloads."),
        "figures_timestamp_seconds": ("refreshed_at", "When MTTF was last brought up to date."),
        "unpublished_outputs": ("unpublished", "Outputs that the broker has yet to take."),
        "store_size_bytes": ("store_bytes", "The store's size on disk."),
        "cluster_members": ("members", "Members with a lease, as this one sees them."),
        "cluster_partitions": ("partitions", "Partitions that this member serves."),
        "cluster_unread_batches": ("unread", "Batches in the log that it has yet to take."),
        "cluster_leader": ("leader", "1 for the member that takes from MQTT."),
        "build_info version": ("version", "1, for the running version."),
    },
}


def render(overview: Document | None, health: Document) -> Iterator[bytes]:
    """The text format, a metric at a time. The client library takes ten times as long for it."""
    for labels, documents in zip(METRICS, _documents(overview, health)):
        owners = [(_labelled(labels, values), document) for values, document in documents]
        for heading, (key, text) in METRICS[labels].items():
            name, *more = f"mendwatch_{heading}".split()
            if more:
                series = [
                    (",".join(filter(None, [owner, _labelled(more, rest)])), value)
                    for owner, document in owners
                    for rest, value in _flattened(document.get(key) or {})
                ]
            else:
                series = [(owner, document[key]) for owner, document in owners if key in document]
            # JSON's null is an infinite MTTF. Anywhere else it, or no deadline, is no series.
            absent = () if "mttf" in name else (None, inf)
            lines = [
                f"{name}{owner and f'{{{owner}}}'} {_number(value)}\n"
                for owner, value in series
                if value not in absent
            ]
            if lines:
                kind = "counter" if name.endswith("_total") else "gauge"
                yield f"# HELP {name} {text}\n# TYPE {name} {kind}\n{''.join(lines)}".encode()
    registry = CollectorRegistry()
    ProcessCollector("mendwatch", registry=registry)
    yield generate_latest(registry)


def _number(value: float | None) -> str:
    return "+Inf" if value is None or value == inf else repr(float(value))


def _labelled(names: Sequence[str], values: Sequence[str]) -> str:
    return ",".join([f'{name}="{value.translate(_ESCAPES)}"' for name, value in zip(names, values)])


def _documents(
    overview: Document | None, health: Document
) -> list[list[tuple[list[str], Document]]]:
    """For each part of the table, its documents with their labels' values."""
    if overview is None:
        return [[], [], [], [], [], [([], health)]]
    rejected = dict.fromkeys(get_args(Reason), 0) | overview["rejected"]
    messages = overview["messages"] | {"rejected": sum(rejected.values())}
    systems, groups = overview["systems"].items(), overview["redundant"].items()
    return [
        [([name, row["asset"]], row) for name, each in systems for row in each["rows"]],
        [([name], each | {"faulty": _faulty(each)}) for name, each in systems],
        [([name], each) for name, each in overview["fleets"].items()],
        [([name, row["unit"]], row) for name, each in groups for row in each["rows"]],
        [([name], each) for name, each in groups],
        [([], health | {"messages": messages, "rejected": rejected})],
    ]


def _faulty(system: Document) -> int:
    return sum(system["assets"][mode] for mode in system["modes"][1:])


def _flattened(value: Any) -> list[tuple[list[str], Any]]:
    if isinstance(value, dict):
        return [([key, *rest], leaf) for key in value for rest, leaf in _flattened(value[key])]
    return [([value], 1)] if isinstance(value, str) else [([], value)]
