"""Prometheus metrics, made from the state document."""

from collections.abc import Iterator
from math import inf

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from mendwatch.engine.events import Document


class _Snapshot(Collector):
    def __init__(self, state: Document, ready: bool, *reloads: int) -> None:
        self._state, self._ready, self._reloads = state, ready, reloads

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("mendwatch_ready", "1 while messages are taken.", self._ready)
        yield GaugeMetricFamily(
            "mendwatch_config_last_reload_successful", "0 after a failed reload.", self._reloads[0]
        )
        yield CounterMetricFamily(
            "mendwatch_config_reload_failures", "Failed reloads.", self._reloads[1]
        )
        messages = CounterMetricFamily("mendwatch_messages", "Messages.", labels=["outcome"])
        for outcome, count in self._state["messages"].items():
            messages.add_metric([outcome], count)
        labels = ["system", "asset"]
        mttf = GaugeMetricFamily("mendwatch_mttf_seconds", "Mean time to failure.", labels=labels)
        low, high, risk = (
            GaugeMetricFamily(f"mendwatch_{name}", text, labels=labels)
            for name, text in (
                ("mttf_lower_seconds", "The 5% point of MTTF."),
                ("mttf_upper_seconds", "The 95% point of MTTF."),
                ("mission_failure_probability", "The chance of failure within mission_time."),
            )
        )
        for system, entry in self._state["systems"].items():
            for asset, figures in entry["assets"].items():
                mttf.add_metric([system, asset], figures["mttf_seconds"] or inf)
                for family, end in zip((low, high), figures["mttf_interval_seconds"]):
                    family.add_metric([system, asset], end or inf)
                risk.add_metric([system, asset], figures["mission_failure_probability"])
        rates = GaugeMetricFamily(
            "mendwatch_check_rate_per_second", "Checks per device.", labels=["fleet", "state"]
        )
        for fleet, entry in self._state["fleets"].items():
            for state, rate in entry["check_rate_per_second"].items():
                rates.add_metric([fleet, state], rate)
        yield from (messages, mttf, low, high, risk, rates)


def render(state: Document, ready: bool, *reloads: int) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Snapshot(state, ready, *reloads))
    return generate_latest(registry)
