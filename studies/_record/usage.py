"""Journals what the user's code has read and altered, and later finds which of those files changed."""

from collections.abc import Iterator

from studies._model.files import Files
from studies._record.entries import UsageEntry
from studies._record.record import Record
from studies._worker.tasks import Usage


def usage_entry(record: Record, files: Files, label: str, usage: Usage) -> UsageEntry | None:
    """The entry for what is new in `usage`, or None if the journal has all of it.

    A file that this machine lacks is left out, since only this machine could compare it.
    """
    written = usage.written | (set(map(files.name, usage.written)) & files.sizes.keys())
    own = sorted((written | usage.altered) - record.written_by_objective)
    known = {*record.files_read.get(label, ()), *record.all_problems[label].inputs}
    known |= record.written_by_objective | written
    new = (name for name in sorted(usage.read - known) if not files.is_study_file(name))
    read = {name: hashed for name in new if (hashed := files.hash_as_sent(name))}
    return UsageEntry(problem=label, read=read, own=own) if read or own else None


def changed_since_read(record: Record, files: Files, label: str) -> Iterator[str]:
    """Each file that the problem's code has read, and that no longer holds the same, in words."""
    for name, hashed in record.files_read.get(label, {}).items():
        if name in record.written_by_objective or (now := files.hash_now(name)) == hashed:
            continue
        if now or not name.startswith(("/", "{env:")):  # Another machine may take up the study.
            yield f"{name} changed" if now else f"{name} is gone"
