"""One comparison from the folders of several studies. Only runs that can be paired are brought together."""

import itertools
import json
import uuid
from collections.abc import Container, Iterable, Iterator, Sequence
from pathlib import Path

from hinosf import InputError
from studies._modes.table import mode_of
from studies._outputs import write_tables
from studies._record.changes import changed_hashes, differences, problem_changes, variant_changes
from studies._record.entries import EndEntry, JournalEntry, RunKey, RunSummary, StudyEntry, UsageEntry
from studies._record.folder import locked
from studies._record.journal import JOURNAL, replace_file
from studies._record.record import Record
from studies._support.console import say

_MOST_NAMED = 8
_OF_ITS_FOLDER = ("log", "earlier_log", "kept", "revision")
"""The keys of an entry that refer to the folder that it came from."""


def merge(folders: Sequence[Path], out: Path) -> Record:
    """Write a journal with the runs of all the folders in `out`. Raises InputError if they do not pair."""
    records = [Record.read(folder) for folder in folders]
    for record in records:
        if cause := mode_of(record).merge_refusal:
            raise InputError(cause, record.folder)
        if out.resolve() == record.folder.resolve():
            raise InputError("is one of the folders to merge; choose another --out", out)
    pairs = itertools.combinations(records, 2)
    _refuse(f"from {a.folder} to {b.folder}, {it}" for a, b in pairs for it in _differences(a, b))
    runs: dict[RunKey, tuple[Record, RunSummary]] = {}
    for record in records:
        for run in record.runs:
            runs.setdefault(run.key, (record, run))
    study = _merged_study(records)
    _refuse(_gaps(study, runs))
    if (most := max(record.study.repeats for record in records)) > study.repeats:
        say(f"Only the first {study.repeats} of up to {most} repeats are in every folder, and count.")
    entries: list[JournalEntry] = [
        UsageEntry(problem=label, read=it.files_read.get(label, {}), own=sorted(it.written_by_objective))
        for it in records
        for label in it.problems
        if it.written_by_objective or label in it.files_read
    ]
    entries += {label: it for record in records for label, it in record.scales.items()}.values()
    entries += [record.detail(run) for record, run in runs.values() if run.repeat <= study.repeats]
    with locked(out):
        if (out / JOURNAL).exists():
            if not (earlier := Record.read(out).study).merged:
                raise InputError("holds a study's own results; choose another --out", out)
            study = study.replaced(id=earlier.id)
        lines = map(_line, (study, *entries, EndEntry(time=study.time)))
        replace_file(out / JOURNAL, "".join(lines).encode())
        write_tables(merged := Record.read(out))
    return merged


def _line(entry: JournalEntry) -> str:
    keys = {key: it for key, it in entry.stored.items() if key not in _OF_ITS_FOLDER}
    return json.dumps({"type": entry.kind} | keys, separators=(",", ":")) + "\n"


def _refuse(found: Iterable[str]) -> None:
    if reasons := list(dict.fromkeys(found)):
        more = [f"and {len(reasons) - _MOST_NAMED:,} more"] if len(reasons) > _MOST_NAMED else []
        raise InputError("\n  ".join(["these runs cannot be paired:", *reasons[:_MOST_NAMED], *more]))


def _differences(a: Record, b: Record) -> Iterator[str]:
    """Each thing that has one name in two folders, but not one meaning."""
    for label in (label for label in a.problems if label in b.problems):
        yield from differences("", {"seed": a.study.seed}, {"seed": b.study.seed})
        old, new = a.problems[label], b.problems[label]
        yield from problem_changes(old, new, a.written_by_objective | b.written_by_objective)
        first, second = (it.problems[label].inputs | it.files_read.get(label, {}) for it in (a, b))
        opened = {name: it for name, it in first.items() if name not in old.inputs or name not in new.inputs}
        yield from changed_hashes(opened, second, a.written_by_objective | b.written_by_objective)
        if label in a.scales and label in b.scales:
            scales = (it.scales[label].model_dump(include={"reference", "units"}) for it in (a, b))
            yield from differences(f"{label}'s scale's ", *scales)
        yield from differences(f"{label}'s ", {"best_known": old.optimum}, {"best_known": new.optimum})
    versions = [{run.variant: run.solver_version for run in record.runs} for record in (a, b)]
    for label in (label for label in a.variants if label in b.variants):
        yield from variant_changes(a.all_variants[label], b.all_variants[label])
        if all(label in own for own in versions):
            yield from differences(f"{label}'s ", *({"version": own[label]} for own in versions))


def _gaps(study: StudyEntry, keys: Container[RunKey]) -> Iterator[str]:
    """Each variant that lacks some of the runs that the others have."""
    repeats = range(1, study.repeats + 1)
    for variant in (it.label for it in study.variants):
        labels = (it.label for it in study.problems)
        if lacking := [it for it in labels if any((it, variant, n) not in keys for n in repeats)]:
            more = f" and {len(lacking) - 3:,} more problems" if len(lacking) > 3 else ""
            yield f"{variant} lacks runs on {', '.join(lacking[:3])}{more}"


def _merged_study(records: list[Record]) -> StudyEntry:
    entries = [record.study for record in records]
    variants = {it.label: it for entry in entries for it in entry.variants}
    return entries[0].replaced(
        id=uuid.uuid4().hex,
        name=" + ".join(dict.fromkeys(entry.name for entry in entries)),
        description=f"Merged from {', '.join(record.folder.resolve().name for record in records)}.",
        mode="compare" if len(variants) > 1 else "optimize",
        problems=list({it.label: it for entry in entries for it in entry.problems}.values()),
        variants=list(variants.values()),
        repeats=min(entry.repeats for entry in entries),
        precision=max(entry.precision for entry in entries),
        text="\n---\n".join(entry.text for entry in entries),
        versions={
            name: " and ".join(dict.fromkeys(entry.versions.get(name, "unknown") for entry in entries))
            for name in entries[0].versions
        },
        merged=[entry.id for entry in entries],
        time=max(entry.time for entry in entries),
    )
