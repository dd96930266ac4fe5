"""What a run holds, and the same within MLflow's limits."""

import functools
import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

NOTE = "mlflow.note.content"
"""The tag that MLflow shows as a run's description."""


@functools.lru_cache(maxsize=4096)
def safe_key(name: str) -> str:
    """The name if MLflow allows it as a key; otherwise a likeness of it that no other name has."""
    safe = "/".join(part.strip(". ") or "_" for part in re.sub(r"[^\w ./-]", "_", name)[:200].split("/"))
    return name if safe == name else f"{safe}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


class Column(NamedTuple):
    """A column of the table of runs."""

    group: Literal["params", "metrics", "tags"]
    name: str
    pixels: int = 100


@dataclass(frozen=True)
class RunContent:
    """All that one MLflow run holds. Times are Unix seconds."""

    name: str
    started: float
    ended: float
    status: Literal["FINISHED", "FAILED", "KILLED", "RUNNING"] = "FINISHED"
    """While it is running, `ended` is only the time of its metrics."""
    measured: float | None = None
    """When the metrics were taken, if they replace earlier ones."""
    params: Mapping[str, Any] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    curves: Mapping[str, Sequence[tuple[int, float]]] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
    senses: Mapping[str, int] = field(default_factory=dict)
    """For each curve that only improves, 1 if it falls and -1 if it rises. Later writes keep it so."""
    passing_tags: Sequence[str] = ()
    """The tags that an earlier write may have set, and that go if `tags` lacks them."""

    @property
    def running(self) -> bool:
        return self.status == "RUNNING"

    @property
    def span(self) -> tuple[int, int | None]:
        return int(1000 * self.started), None if self.running else int(1000 * self.ended)

    def write_files(self, folder: Path) -> None:
        """Write the run's files in a folder."""
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)

    def param_rows(self) -> list[tuple[str, str]]:
        return [(safe_key(name), str(value)[:6000]) for name, value in self.params.items()]

    def tag_rows(self) -> list[tuple[str, str]]:
        return [(safe_key(name), text[:5000]) for name, text in self.tags.items()]

    def metric_rows(self) -> list[tuple[str, float, int, int]]:
        """Key, value, time and step, in the order of the steps. MLflow would turn infinity into 1.8e308."""
        # Not the time of writing, because MLflow stores a resent metric once only if its time is the same.
        time = int(1000 * (self.measured or self.ended))
        points: list[tuple[str, int, float | None]] = []  # Curves first: MLflow plots the first metric.
        points += [(name, *point) for name, curve in self.curves.items() for point in curve]
        points += [(name, 0, value) for name, value in self.metrics.items()]
        rows = (
            (safe_key(name), x, time, step) for name, step, x in points if x is not None and math.isfinite(x)
        )
        return list(dict.fromkeys(rows))
