"""The Prometheus metrics of one process."""

from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.peers: Path | None = None  # Where the processes of `serve --workers N` meet.
        self.runs = self._counter("runs", "Runs that ended, by status", "status")
        self.first_token = self._histogram("first_token", "From queueing a run to its first output")
        self.tokens = self._counter("tokens", "Model tokens, prompt or completion", "kind")
        self.indexed_files = self._counter("indexed_files", "Files indexed, by status", "status")
        self.indexed_chunks = self._counter("indexed_chunks", "Chunks made searchable")
        self.indexing = self._histogram("indexing", "Time to index one file")
        self.sandboxes = self._gauge("sandboxes", "Live sandbox sessions")
        self.sandbox_calls = self._counter("sandbox_calls", "Code calls, by outcome", "outcome")
        self.webhooks = self._counter("webhook_attempts", "Attempts, by outcome", "outcome")
        # Prometheus sees no increase in a series that begins with its first event.
        for status in ("completed", "incomplete", "failed", "cancelled", "expired"):
            self.runs.labels(status)
        for status in ("completed", "failed"):
            self.indexed_files.labels(status)
        for outcome in ("succeeded", "failed"):
            self.webhooks.labels(outcome)
        for kind in ("prompt", "completion"):
            self.tokens.labels(kind)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"threadwell_{name}", meaning, labels, registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"threadwell_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        return Histogram(
            f"threadwell_{name}_seconds", meaning, buckets=_SECONDS, registry=self.registry
        )
