"""The log of a run's slow evaluations, from which a resumed run takes them instead of paying again."""

import json
import os
from collections.abc import Hashable, Iterable
from contextlib import closing
from functools import cached_property
from itertools import chain, takewhile
from pathlib import Path
from typing import Any

from hinosf import Evaluation
from hinosf.io.outputs import LastOfSeveral
from studies._model.cases import complete_points
from studies._model.plans import plain
from studies._model.space import Call, Evaluated
from studies._model.study import FIRST_EVALUATIONS, Job, ProblemSpec
from studies._record.journal import Appender, Entry, damaged, entries, writing
from studies._record.kept import KeptFolders
from studies._record.unfinished import EVALUATIONS, file_stem
from studies._support.grouping import grouped
from studies._worker.result_keys import constraint_rows

REPEATS = "repeats"
"""The key of an entry that repeats an earlier one with its seed. It has that one's island and index."""
EXCLUDED = "excluded"
"""The key of an entry that does not fit the question as it now stands. It says why."""
REREAD = "reread"
"""The key of an entry that was made under another question."""
_LONGEST_OUTPUT = 10_000  # Items or characters. A whole field or mesh in every line would fill the disk.
_REQUIRED = {"island", "index", "x", "value", "violation", "seconds", "waited"}


def evaluation_keys(evaluation: Evaluation) -> Entry:
    """An evaluation as keys of a log entry. JSON has no NaN or infinity, so those become text."""
    details = {
        "constraints": list(evaluation.constraints.items()),  # As pairs, since a name may be a number.
        "limits": list(evaluation.limits.items()),
        "outputs": {name: _unless_huge(output) for name, output in evaluation.outputs.items()},
        "several": [name for name, it in evaluation.outputs.items() if isinstance(it, LastOfSeveral)],
        "gradient": evaluation.gradient,
        "objectives": evaluation.objectives,
    }
    keys = {"value": evaluation.value, "violation": evaluation.violation}
    text = json.dumps(keys | {key: it for key, it in details.items() if it}, default=_plain, skipkeys=True)
    return dict(json.loads(text, parse_constant=lambda word: str(float(word))))


def evaluation_from(entry: Entry) -> Evaluation:
    """The evaluation that a log entry holds."""
    return Evaluation(
        value=float(entry["value"]),
        violation=float(entry["violation"]),
        constraints={name: float(value) for name, value in entry.get("constraints", ())},
        outputs=entry.get("outputs", {}),
        failure=entry["failure"]["cause"] if "failure" in entry else None,
        limits={name: (float(low), float(high), off) for name, (low, high, off) in entry.get("limits", ())},
        gradient=tuple(map(float, entry["gradient"])) if "gradient" in entry else None,
        objectives=tuple(map(float, entry.get("objectives", ()))),
    )


def judged_keys(evaluation: Evaluation) -> Entry:
    """The keys of a run that is this one evaluation."""
    logged, value = evaluation_keys(evaluation), evaluation.value
    keys = {"best": value, "violation": plain(evaluation.violation), "history": [[1, value]]}
    keys["constraints"] = constraint_rows(evaluation.constraints, evaluation.limits)
    return keys | {name: logged[name] for name in ("outputs", "several") if name in logged}


def _unless_huge(output: Any) -> Any:
    size = getattr(output, "size", None) or (len(output) if isinstance(output, str | list | tuple) else 0)
    return f"<{size:,} items>" if isinstance(size, int) and size > _LONGEST_OUTPUT else output


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def log_entry(spec: ProblemSpec, island: int, index: int, evaluated: Evaluated) -> Entry:
    """The entry of an evaluation that a worker made within a slice."""
    call = Call(evaluated.cell, evaluated.case, evaluated.draw)
    place = {"island": island, "index": index} | spec.place(call)
    entry = place | {"seconds": round(evaluated.seconds, 6), "waited": 0.0}
    if cause := evaluated.evaluation.failure:
        entry["failure"] = {"cause": cause, "details": "", "input": place["x"]}
    return entry | evaluation_keys(evaluated.evaluation)


def evaluated_from(spec: ProblemSpec, entry: Entry) -> Evaluated:
    """The call and the evaluation that a log entry holds."""
    cell, case, draw = spec.call(entry)
    return Evaluated(cell, evaluation_from(entry), entry["seconds"], case, draw, entry["index"] + 1)


def call_key(entry: Entry) -> str:
    """Is the same for the entries of one point on one case."""
    return json.dumps([entry["x"], entry.get("given")], sort_keys=True)


def counting(entries: Iterable[Entry]) -> list[Entry]:
    """The entries that fit the question, and are no checks of the objective."""
    return [it for it in entries if REPEATS not in it and EXCLUDED not in it]


def logged(folder: Path, names: Iterable[str]) -> list[Entry]:
    """The evaluations in one run's logs, by island and index. Of two at one index the last counts."""
    found: dict[tuple[int, int], Entry] = {}
    for path in (folder / name for name in names):
        checks = [key for key, entry in found.items() if REPEATS in entry]
        for offset, _, entry in entries(path) if path.is_file() else ():
            if not entry.keys() >= _REQUIRED:
                raise damaged(path, offset)
            while REPEATS in entry and checks:  # A later log has the earlier checks at new places.
                if REPEATS in found[key := checks.pop()]:
                    del found[key]
            found[entry["island"], entry["index"]] = entry
    return [found[key] for key in sorted(found)]


class EvaluationLog:
    """One run's file in `evaluations/`, and that of its evaluations under another budget or question."""

    def __init__(self, folder: Path, job: Job) -> None:
        self.name = f"{EVALUATIONS}/{file_stem(job)}.jsonl"
        self.earlier_name = f"{EVALUATIONS}/{file_stem(job)}.earlier.jsonl"
        self._folder, self._spec, self._path = folder, job.problem, folder / self.name
        self._deterministic = job.problem.definition.deterministic
        self._unused: dict[Hashable, dict[int, Entry]] | None = None
        self._points: dict[tuple[int, int], Any] = {}
        """The point that counts at each island and index, if the problem is deterministic."""
        self.kept = KeptFolders(folder, job, lambda: self.earlier)
        if job.problem.definition.noisy:
            self.kept.allow_for_noise(self.all)

    def all(self) -> list[Entry]:
        return logged(self._folder, [self.earlier_name, self.name])

    @cached_property
    def earlier(self) -> list[Entry]:
        """The evaluations under another budget or question."""
        return logged(self._folder, [self.earlier_name])

    @property
    def has_new_question(self) -> bool:
        """Whether some of the earlier evaluations were made under another question."""
        return any(REREAD in it for it in self.earlier)

    def paid(self, island: int) -> list[Entry]:
        """The island's earlier evaluations, up to the first that was not logged."""
        own = enumerate(entry for entry in self.earlier if entry["island"] == island and REPEATS not in entry)
        return [entry for _, entry in takewhile(lambda pair: pair[0] == pair[1]["index"], own)]

    def at(self, solutions: list[Any]) -> list[Evaluated]:
        """The run's calls of some points."""
        return [evaluated_from(self._spec, it) for it in counting(self.all()) if it["x"] in solutions]

    def rechecks(self) -> int:
        """How many evaluations have shown, under this budget, that the objective is unchanged."""
        return sum(REPEATS in entry for entry in logged(self._folder, [self.name]))

    def keys(self, with_start: bool = True) -> Entry:
        """What the run's entry in the journal says of its logs and its kept folders."""
        keys: Entry = {"log": self.name} if self._path.exists() else {}
        if self.earlier:
            keys |= {"earlier_log": self.earlier_name, "earlier_evaluations": len(self.earlier)}
        if self.has_new_question:
            keys["excluded_evaluations"] = sum(EXCLUDED in it for it in self.earlier)
        spec = self._spec
        calls = self.at(list(map(spec.solution, spec.starts))) if with_start and spec.starts else []
        points = grouped(complete_points(calls, spec.cases, spec.objectives), lambda it: it.cell.tobytes())
        if points and not spec.definition.objectives:
            firsts = (own[0].evaluation for own in reversed(points.values()))
            best = min(firsts, key=lambda it: spec.objectives.rank(it.value, it.violation))
            keys["start"] = {"value": plain(best.value), "violation": plain(best.violation)}
        return keys | self.kept.keys()

    def replay(self, island: int, index: int, call: Call) -> Entry | None:
        """What an earlier command found at this point, if it was logged.

        The search may have changed since, and ask for other points. An evaluation's seed follows from its
        index, so that must be the same too, unless the problem is deterministic.
        """
        if self._unused is None:
            own = (entry for _, _, entry in (entries(self._path) if self._path.exists() else ()))
            latest = self.all()
            # If the run failed from its start, the fault may since have been mended.
            firsts = [it for it in latest if it["island"] == 0 and it["index"] < FIRST_EVALUATIONS]
            firsts = latest if self._spec.design else firsts
            tries_again = all("failure" in it for it in firsts) or not self._spec.survives_failures
            usable = (it for it in counting(chain(latest, own)) if not (tries_again and "failure" in it))
            self._unused = {}
            for it in usable:
                self._unused.setdefault((it["island"], call_key(it)), {})[it["index"]] = it
            self._points = {(it["island"], it["index"]): call_key(it) for it in latest if self._deterministic}
        alike = self._unused.get((island, x := call_key(self._spec.place(call))), {})
        if (entry := alike.pop(index, None)) or not (self._deterministic and self._unused):
            return entry
        self._points[island, index] = x
        # One that still holds an earlier place is counted there.
        free = next((i for i in alike if i > index or self._points.get((island, i)) != x), None)
        if free is not None:
            self.append(entry := alike.pop(free) | {"index": index})
        return entry

    def append(self, *new: Entry) -> None:
        if not new:
            return
        with writing(self._path):
            self._path.parent.mkdir(exist_ok=True)
        # Opened each time, as more runs can be under way than a process may have open files.
        with closing(Appender(self._path, syncs_at_close=False)) as log:
            for entry in new:
                log.append(entry)

    def sync(self) -> None:
        """Make what was appended outlive the machine. This waits for the disk."""
        with writing(self._path), self._path.open("rb") as file:
            os.fsync(file.fileno())
