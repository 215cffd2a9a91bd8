"""What the service tells Prometheus. docs/operations.md lists the names, which are public."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    InfoMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from advisor import VERSION
from advisor.service.serve import ANSWER_BOUNDS_S, Service


def metrics(service: Service) -> bytes:
    """The service's metrics, in Prometheus's text format."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Figures(service))
    return generate_latest(registry)


class _Figures(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service, gateway = self._service, self._service.gateway
        about = {"area": gateway.area, "version": VERSION, "bundle": gateway.bundle.id}
        yield InfoMetricFamily("railadvisor", "What is served.", about)
        for name, text, value in (
            ("ready", "1 while it is on its broker.", service.is_ready),
            ("trains", "Trains that it knows.", len(gateway.persistent.trains)),
            ("waiting_messages", "Arrived and not yet handled.", len(service.inbox)),
            (
                "journal_bytes",
                "The journal's size.",
                gateway.journal.size if gateway.journal else 0,
            ),
            ("journal_failing", "1 while it cannot be written.", bool(gateway.journal_fault)),
        ):
            yield GaugeMetricFamily(f"railadvisor_{name}", text, value)
        for name, text, value in (
            ("connections", "Connections made to the broker.", service.connections),
            ("superseded", "Positions that gave way to a newer one.", service.inbox.superseded),
            ("worker_restarts", "Workers that had to be replaced.", service.worker.restarts),
            ("refused_bundles", "New tables that were not taken on.", service.refused_bundles),
            ("faults", "Messages on which the engine has failed.", gateway.faults),
        ):
            yield CounterMetricFamily(f"railadvisor_{name}", text, value)
        rejected = CounterMetricFamily(
            "railadvisor_rejected", "Messages not taken.", labels=["code"]
        )
        for code, count in {
            "malformed": 0,
            "overload": 0,
            **gateway.engine.alerts.rejected,
        }.items():
            rejected.add_metric([code], count)
        yield rejected
        bounds = [*map(str, ANSWER_BOUNDS_S), "+Inf"]
        yield HistogramMetricFamily(
            "railadvisor_answer_seconds",
            "From reading a message until its answers are sent.",
            list(zip(bounds, accumulate(service.answers), strict=True)),
            service.answering_s,
        )
