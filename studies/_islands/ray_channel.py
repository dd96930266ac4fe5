"""Islands' messages from worker to worker, through small actors that each serve a few dozen islands."""

import functools
import math
import time
import uuid
from collections import defaultdict
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError

from studies._islands.broker import Broker
from studies._islands.messages import Mailbox

_ISLANDS_PER_BROKER = 32  # With epochs of 0.1 s, they take well under half of a broker's core.
_ANSWER_SECONDS = 1.0  # How much longer than it was asked to wait a broker may take.
_PAUSE_SECONDS = 0.1  # After a broker has failed, so that slices do not chase each other while it restarts.

_Broker: Any = ray.remote(num_cpus=0, max_restarts=-1)(Broker)
_broker = functools.cache(ray.get_actor)


@dataclass(frozen=True)
class RayChannel:
    """One run's `Channel`. It holds the brokers' names, which cost far less to send than their handles."""

    run: str
    brokers: tuple[str, ...]

    def send(self, messages: Mailbox) -> None:
        for sender in messages.newest:  # One island's at a time, as a rule.
            with suppress(ValueError):  # There is no such actor.
                _broker(self._name(sender)).send.remote(self.run, messages)

    def fetch(
        self, senders: list[int], epoch: int | None, wanted: Container[int], seconds: float
    ) -> Mailbox | None:
        groups, found = defaultdict(list), Mailbox()
        for sender in senders:
            groups[self._name(sender)].append(sender)
        try:
            calls = [
                _broker(name).fetch.remote(self.run, own, epoch, wanted, seconds)
                for name, own in groups.items()
            ]
            parts: list[Mailbox | None] = ray.get(calls, timeout=seconds + _ANSWER_SECONDS)
        except (RayError, ValueError):
            time.sleep(_PAUSE_SECONDS)
            return found
        for part in parts:
            if part is None:
                return None
            found.update(part)
        return found

    def close(self) -> None:
        for name in self.brokers:
            with suppress(ValueError):
                _broker(name).close.remote(self.run)

    def _name(self, sender: int) -> str:
        return self.brokers[(sender + int(self.run[:8], 16)) % len(self.brokers)]


class Brokers:
    """The brokers of one pool. They start when a run first asks for them."""

    def __init__(self) -> None:
        self._actors: dict[str, Any] = {}
        self._starting: list[Any] = []

    def channel(self, run: str, workers: int) -> RayChannel | None:
        """The run's channel, once the brokers are up."""
        if not self._actors:
            for _ in range(math.ceil(workers / _ISLANDS_PER_BROKER)):
                name = f"hinosf-broker-{uuid.uuid4().hex}"
                self._actors[name] = _Broker.options(name=name, scheduling_strategy="SPREAD").remote()
            self._starting = [actor.close.remote("").future() for actor in self._actors.values()]
        self._starting = [call for call in self._starting if not call.done()]
        return None if self._starting else RayChannel(run, tuple(self._actors))

    def close(self) -> None:
        for actor in self._actors.values():
            ray.kill(actor)
