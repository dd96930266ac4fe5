"""Hashes and seeds that are the same in every process, on every machine and in every release."""

import hashlib
import json
import random
from dataclasses import dataclass
from typing import Any

import numpy as np


def digest(*parts: Any) -> str:
    """A short hash of plain data. Stored names and seeds follow from it, so it must never change."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def derived_seed(*parts: Any) -> int:
    """A seed that follows from plain data. It has 31 bits, which any program takes unchanged."""
    return int(digest(*parts), 16) % 2**31


@dataclass(frozen=True)
class Seeds:
    """The seeds of one population of a run. The first island has those of a run without islands."""

    run: int
    island: int = 0

    @property
    def search(self) -> int:
        return derived_seed(self.run, self.island) if self.island else self.run

    def evaluation(self, index: int) -> int:
        """The seed of one evaluation. None repeats, short of two million on each of 1,024 islands."""
        return (self.run + (index * 1024 + self.island) * 1_327_217_885) % 2**31


def reseed(seed: int) -> None:
    """Seed Python's and NumPy's global generators, from which users' code may draw."""
    random.seed(seed)
    np.random.seed(seed)
