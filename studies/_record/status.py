"""What a running study is doing now. The file is rewritten every few seconds, and is gone when it stops."""

import json
import os
import socket
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from studies._record.journal import replace_file

STATUS = ".status.json"
REPORT = "report.html"
_STALE_SECONDS = 120.0  # A driver on another machine that is silent for this long is taken to be dead.


@dataclass(frozen=True)
class RunningRun:
    """A run that has started and not ended."""

    problem: str
    variant: str
    repeat: int
    seed: int
    phase: str
    started: float
    evaluations: int
    share: float
    """How much of its budget it has spent, from 0 to 1."""
    history: list[tuple[int, float]]
    """The run's evaluations and best feasible value, at each time that the driver heard from it."""
    settings: dict[str, Any] = field(default_factory=dict)
    """All of them, defaults included."""
    islands: list[dict[str, Any]] = field(default_factory=list)
    """The first islands, as a run's entry has them. Each one's history has only its latest point."""

    @property
    def key(self) -> tuple[str, str, int]:
        return self.problem, self.variant, self.repeat

    @property
    def best(self) -> float | None:
        return self.history[-1][1] if self.history else None


@dataclass(frozen=True)
class Status:
    """How far a running study has come."""

    done: int
    total: int
    """An estimate, where a search decides which runs are made."""
    seconds_left: float | None
    running: list[RunningRun]
    time: float = field(default_factory=time.time)
    process: int = field(default_factory=os.getpid)
    host: str = field(default_factory=socket.gethostname)


def write_status(folder: Path, status: Status) -> None:
    """Replace the folder's status."""
    replace_file(folder / STATUS, json.dumps(status, default=vars).encode(), durable=False)


def read_status(folder: Path) -> Status | None:
    """The status of the study that is running in the folder, or None if none is."""
    try:
        keys = json.loads((folder / STATUS).read_bytes())
        status = Status(**keys | {"running": [RunningRun(**run) for run in keys["running"]]})
    except (OSError, ValueError, TypeError, KeyError):
        return None
    return status if _is_alive(status) else None


def _is_alive(status: Status) -> bool:
    """A driver that was killed leaves its last status behind."""
    if status.host != socket.gethostname():
        return time.time() - status.time < _STALE_SECONDS
    try:
        process = psutil.Process(status.process)
        return process.status() != psutil.STATUS_ZOMBIE and process.create_time() <= status.time
    except psutil.Error:
        return False
