"""The store's figures for Prometheus. Every gateway reports the same, for the whole service."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from karush_store.owners import shown
from karush_store.records import StoreStatus
from karush_store.scripts import SOLVE_BUCKETS

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def render_metrics(status: StoreStatus) -> bytes:
    return generate_latest(_Figures(status))


class _Figures(Collector):
    def __init__(self, status: StoreStatus) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status, counters = self._status, self._status.counters
        for name, meaning, value in (
            ("queue_depth", "Jobs that wait for a worker.", status.queued),
            ("queue_age_seconds", "The oldest queued job's age.", status.oldest_queued_seconds),
            ("jobs_running", "Jobs being solved.", status.running),
            ("workers", "Solving processes that are consuming.", status.processes),
            ("webhooks_pending", "Webhook calls that are owed.", status.pending_webhooks),
        ):
            yield GaugeMetricFamily(f"karush_{name}", meaning, value)
        for name, meaning, counter in (
            ("jobs_submitted", "Jobs accepted.", "submitted"),
            ("job_retries", "Jobs that went back to the queue.", "retries"),
        ):
            yield CounterMetricFamily(f"karush_{name}", meaning, counters.get(counter, 0))

        meaning = "Jobs ended, by state and by the result's status or the error's code."
        ended = CounterMetricFamily("karush_jobs_ended", meaning, labels=["state", "status"])
        for counter, count in sorted(counters.items()):
            if counter.startswith("ended "):
                ended.add_metric(counter.split()[1:], count)
        yield ended

        edges = [*SOLVE_BUCKETS, "+Inf"]
        counts = accumulate(counters.get(f"solved_within {edge}", 0) for edge in edges)
        yield HistogramMetricFamily(
            "karush_solve_seconds",
            "The work on each job that gave a result.",
            buckets=list(zip(edges, counts, strict=True)),
            sum_value=counters.get("solve_seconds", 0),
        )
        yield from self._sizes()
        yield from self._usage()

    def _sizes(self) -> Iterator[Metric]:
        server = self._status.server
        for name, meaning, field in (
            ("store_bytes", "The memory that Redis uses.", "used_memory"),
            ("store_limit_bytes", "Its maxmemory, or 0 for none.", "maxmemory"),
            ("store_file_bytes", "The size of its append-only file.", "aof_current_size"),
        ):
            if field in server.fields:
                yield GaugeMetricFamily(f"karush_{name}", meaning, server.number(field))

    def _usage(self) -> Iterator[Metric]:
        families: tuple[GaugeMetricFamily | CounterMetricFamily, ...] = (
            GaugeMetricFamily("karush_owner_jobs_queued", "Jobs that wait.", labels=["owner"]),
            GaugeMetricFamily("karush_owner_jobs_running", "Jobs being solved.", labels=["owner"]),
            CounterMetricFamily("karush_owner_jobs_submitted", "Jobs accepted.", labels=["owner"]),
            CounterMetricFamily(
                "karush_owner_worker_seconds", "Time in workers.", labels=["owner"]
            ),
        )
        # Two keys may be shown alike.
        rows = defaultdict[str, list[tuple[float, ...]]](list)
        for owner, load in self._status.loads.items():
            counted = (
                self._status.counters.get(f"by {owner} {n}", 0) for n in ("submitted", "seconds")
            )
            rows[shown(owner)].append((*load, *counted))
        for column, family in enumerate(families):
            for owner, figures in sorted(rows.items()):
                family.add_metric([owner], sum(row[column] for row in figures))
            yield family
