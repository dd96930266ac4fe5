"""Keeps from evaluations the old copies of files that they write themselves, such as a mesh."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any

from hinosf import Evaluation
from studies._executors.protocol import Executor
from studies._model.space import vary
from studies._model.study import ALGORITHM
from studies._record.entries import DiscardEntry, ProductsEntry
from studies._record.folder import JournalWriter
from studies._record.unfinished import supersede_problem
from studies._support.console import say
from studies._worker.tasks import FileUses, Reply, Task

_NONE = frozenset[str]()
_Try = Callable[[frozenset[str]], Awaitable[Reply]]
"""Has a worker perform one task without these files."""


class StaleProductError(Exception):
    """Earlier evaluations of a problem have read the old copy of what has turned out to be a product."""

    def __init__(self, entry: ProductsEntry) -> None:
        self.entry = entry


class ProductGuard:
    """Has workers perform tasks without any known product, and learns of products from their replies."""

    def __init__(self, executor: Executor, writer: JournalWriter) -> None:
        self._executor, self._writer, self._one_at_a_time = executor, writer, asyncio.Lock()

    async def submit(self, task: Task, priority: int, limit: float) -> Reply:
        """The task's reply. A task that has read the old copy of a product is performed again."""
        owner = ALGORITHM if isinstance(getattr(task, "point", None), dict) else task.problem

        def without(names: frozenset[str]) -> asyncio.Future[Reply]:
            return self._executor.submit(replace(task, products=names) if names else task, priority, limit)

        while True:
            reply = await without(withheld := self._writer.record.products.get(owner, _NONE))
            if not ((uses := reply.uses) and (uses.found or uses.products)):
                return reply
            async with self._one_at_a_time:
                tried = await self._try_without_edited(owner, reply.result, uses, without)
                if self._take_in(owner, uses, withheld, tried):
                    return reply

    async def _try_without_edited(self, owner: str, result: Any, uses: FileUses, without: _Try) -> set[str]:
        """Tell a deck that is edited from a log that is added to, by one call. Returns the files tried."""
        products = self._writer.record.products.get(owner, _NONE)
        names = uses.edited - products - self._writer.record.edited.get(owner, _NONE)
        if not (names and isinstance(result, Evaluation) and math.isfinite(result.value)):
            return set()
        again = (await without(products | names)).result
        is_sound = isinstance(again, Evaluation) and math.isfinite(again.value)
        is_needed = not is_sound or vary([result, again])
        listed, need = ", ".join(sorted(names)), "needed" if is_needed else "not needed"
        say(f"Evaluations change {listed}. One more call shows that the old copy is {need}.")
        if not is_needed:
            uses.products, uses.found = uses.products | names, uses.found - names
        return names

    def _take_in(self, owner: str, uses: FileUses, withheld: frozenset[str], tried: set[str]) -> bool:
        """Journal what is new. Returns whether the task's result stands, or raises StaleProductError."""
        record = self._writer.record
        found, products = record.found.get(owner, _NONE), record.products.get(owner, _NONE)
        new = uses.products - products
        stands = uses.found.isdisjoint((products | new) - withheld)
        newly_found = sorted(uses.found - found) if stands else []
        entry = ProductsEntry(problem=owner, found=newly_found, products=sorted(new), edited=sorted(tried))
        if not new.isdisjoint(found):
            raise StaleProductError(entry)
        if newly_found or new or tried:
            self._writer.write(entry)
        return stands


def start_again(writer: JournalWriter, entry: ProductsEntry) -> None:
    """Void the results that rest on an old product. Trials rest on all problems."""
    is_whole = writer.record.trials or entry.problem not in writer.record.problems
    labels = list(writer.record.all_problems) if is_whole else [entry.problem]
    places = [supersede_problem(writer.record.folder, label) for label in labels]
    writer.write(DiscardEntry(problems=labels))
    writer.write(entry)
    kept = "".join(f" Their log is in {place}." for place in places[:1] if place)
    say(
        f"Evaluations write {', '.join(entry.products)}, so the old copy is no input. Earlier ones read it, "
        f"and are made again.{kept} If it is an input, list it under `files`."
    )
