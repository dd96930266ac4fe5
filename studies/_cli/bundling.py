"""`hinosf bundle`: one archive from which a colleague repeats a study."""

import hashlib
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ruamel.yaml import YAML, YAMLError

from hinosf import InputError
from studies._cli.reading import read_study
from studies._cli.secret_scan import SecretScan
from studies._file import reader
from studies._model.study import StudyPlan, secrets_of
from studies._outputs import tables
from studies._record.journal import JOURNAL
from studies._record.record import Record
from studies._record.status import REPORT
from studies._record.table import RUNS_CSV
from studies._support.console import say
from studies._support.passwords import MASK
from studies._worker.bundle import pack

_STUDY_FILE = "study.yaml"
_RESULTS = (JOURNAL, RUNS_CSV, REPORT, "best.yaml", "optuna.log")
_FOLDERS = ("evaluations", "exports", "kept")
_MOST_SEARCHED = 2000  # Files that are tried as the study file.
_README = """\
# {name}

{first}

To repeat this study, with Python {python}:

    pip install hinosf -c constraints.txt
    hinosf run {study} --out again

`again/runs.csv` should then equal `results/runs.csv`, apart from times. That takes a budget in evaluations
or generations, and the same type of processor: {processor}.

`constraints.txt` has the version of every package that was installed. Install in the same way any package
that the study's own code imports, and install any program that it calls. For baselines and suites, install
`hinosf[baselines]`. If hinosf came from a clone, give its path to pip.
The study reads each `{{env:NAME}}` from your environment.
{left_out}"""
_REPORT = "Open `results/report.html` in a browser first. The tables behind it are in `results/`."
_NO_REPORT = "The results are in `results/`. `hinosf report results` makes `results/report.html` of them."
_SECRETS_NAMED = 10


class _Member(NamedTuple):
    """A file of the archive."""

    path: Path | None
    data: bytes | None = None
    """Its content, unless that is read from `path` when it is needed."""
    is_executable: bool = False

    def read(self) -> bytes:
        if self.data is not None or self.path is None:
            return self.data or b""
        return self.path.read_bytes()


def bundle(
    folder: Path,
    study_file: Path | None,
    out: Path | None,
    without: Sequence[Path] = (),
    vouched: Sequence[Path] = (),
) -> Path:
    """Write the archive of the study in a folder, with each file byte for byte, and return its path."""
    record = Record.read(folder)
    study = read_study(path) if (path := study_file or _study_file(record)) else _from_python(record)
    secrets = secrets_of(study.all_problems)
    if secrets.masked(study.text) != record.study.text:
        raise InputError(
            f"differs from the study that made {folder}; run it again, or restore it", study.path
        )
    place, contents = pack(study.files)
    name = str(PurePosixPath("study", place, study.path.name if study.path else _STUDY_FILE))
    # A worker gets every file beside the user's code. The archive takes only those that results rest on.
    used = {os.path.normpath(Path(place, it)): it for it in _recorded_hashes(record)}
    shipped = (key for key in contents if key in used)
    members = {f"study/{key}": _Member(study.files.path(used[key]), *contents[key]) for key in shipped}
    members[name] = _Member(study.path, None if study.path else study.text.encode())
    members |= {f"results/{it.relative_to(folder)}": _Member(it) for it in _results(folder)}
    left_out, trusted = _named(members, without, "--without"), _named(members, vouched, "--vouch")
    _check_unchanged(record, study, {members[key].path for key in left_out})
    members = {key: it for key, it in members.items() if key not in left_out}
    _refuse_secrets({key: it for key, it in members.items() if key not in trusted}, study, name)
    listed = "".join(f"- `{key}`\n" for key in sorted(left_out))
    readme = _README.format(
        name=study.name,
        study=name,
        first=_REPORT if "results/report.html" in members else _NO_REPORT,
        left_out=listed
        and f"\nThese files were left out, so ask the sender for any that you need:\n\n{listed}",
        **record.study.versions,
    )
    members["README.md"] = _Member(None, readme.encode())
    members["constraints.txt"] = _Member(None, _constraints(record).encode())
    out = out or Path(f"{folder.resolve().name}.zip")
    try:
        with zipfile.ZipFile(out, "w") as archive:
            for key, member in sorted(members.items()):
                entry = zipfile.ZipInfo(key)
                entry.external_attr = (0o100755 if member.is_executable else 0o100644) << 16
                archive.writestr(entry, member.read(), zipfile.ZIP_DEFLATED)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", out) from None
    return out


def _named(members: dict[str, _Member], paths: Sequence[Path], option: str) -> set[str]:
    """The members that some files or folders stand for, on the disk or in the archive."""
    named: set[str] = set()
    for path in paths:
        place = path.resolve()
        on_disk = {key for key, it in members.items() if it.path and it.path.resolve().is_relative_to(place)}
        packed = {key for key in members for top in ("", "study") if Path(key).is_relative_to(top / path)}
        if not (found := on_disk or packed):
            raise InputError(f"{option} names it, but it is not among the bundle's files", path)
        named |= found
    return named


def _refuse_secrets(members: dict[str, _Member], study: StudyPlan, study_key: str) -> None:
    scan, found = SecretScan(study.text), []
    for key, member in members.items():
        is_ours = key.startswith("results/") and "kept" not in PurePosixPath(key).parts
        try:
            line = scan.line(key, member.read(), is_ours)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", member.path) from None
        if not member.path and MASK in study.text:  # All that is left of a study from Python is masked.
            line = study.text.partition(MASK)[0].count("\n") + 1
        if line:
            advice = "; write it as {env:NAME}, and run the study again" * (key == study_key)
            found.append(f"\n  {os.path.relpath(member.path) if member.path else key}:{line}{advice}")
    if found:
        more = f"\n  and {len(found) - _SECRETS_NAMED:,} more files" * (len(found) > _SECRETS_NAMED)
        lines = "".join(found[:_SECRETS_NAMED])
        raise InputError(
            f"no bundle was written, since these lines seem to hold a secret:{lines}{more}\n"
            "Leave a file out with --without FILE. If it may be shared as it is, give --vouch FILE"
        )


def _study_file(record: Record) -> Path | None:
    """The file with the recorded study's text, in or near the working folder. The journal holds no path."""
    pattern = ".*".join(map(re.escape, re.split(r"\*{3,}", record.study.text)))
    tops = dict.fromkeys([Path.cwd(), *list(record.folder.resolve().parents)[:2]])
    for depth in ("*", "*/*", "*/*/*"):
        for top in tops:
            for path in sorted(top.glob(f"{depth}.y*ml"))[:_MOST_SEARCHED]:
                with suppress(OSError):
                    if path.is_file() and re.fullmatch(pattern, path.read_text(errors="replace")):
                        return path
    return None


def _from_python(record: Record) -> StudyPlan:
    """The study that `studies.run` was given as a mapping, with paths from the working folder."""
    with suppress(InputError, YAMLError):
        study = reader.read_study(YAML(typ="safe").load(record.study.text))
        if study.text == record.study.text:
            return study
    cause = (
        "no study file nearby has this study's text; name it with --study. "
        'A study from Python must name its functions as "file.py:name"'
    )
    raise InputError(cause, record.folder)


def _recorded_hashes(record: Record) -> dict[str, str]:
    """The hash of each file that the results depend on, by its path from the study's folder."""
    hashes = record.inputs
    for label in record.problems:
        hashes |= record.files_read.get(label, {})
    for folder in _inner_studies(record.folder):
        hashes |= _recorded_hashes(Record.read(folder))
    return hashes


def _inner_studies(folder: Path) -> list[Path]:
    """The folders of the studies that this one ran before its own runs."""
    return sorted(it.parent for it in folder.glob(f"*/*/{JOURNAL}") if it.parts[-3] not in _FOLDERS)


def _check_unchanged(record: Record, study: StudyPlan, left_out: set[Path | None]) -> None:
    for name, hashed in _recorded_hashes(record).items():
        if study.files.path(name) in left_out:
            continue
        if name not in study.files.sizes:
            if name not in record.written_by_objective:
                say(f"warning: {name} was read but is not among the study's files, so send it too")
        elif hashlib.sha256(study.files.contents(name)).hexdigest() != hashed:
            if name not in record.written_by_objective:
                cause = "has changed since the study ran; restore it, or run the study afresh"
                raise InputError(cause, study.files.path(name))
            say(f"warning: {name} has changed since the study began, perhaps by the study's own code")


def _results(folder: Path) -> Iterator[Path]:
    paths = [
        *(folder / name for name in _RESULTS),
        *(folder / f"{it.name}.csv" for it in tables().values() if it.in_folder),
        *(it for top in [*map(folder.joinpath, _FOLDERS), *_inner_studies(folder)] for it in top.rglob("*")),
    ]
    own = (it for it in paths if not it.name.startswith(".") or "kept" in it.relative_to(folder).parts)
    return (it for it in own if it.is_file() and not it.is_symlink())


def _constraints(record: Record) -> str:
    """Every installed package's version, for pip. Where the journal has a version, that one counts."""
    installed = {
        re.sub(r"[-_.]+", "-", it.name).lower(): it.version for it in metadata.distributions() if it.name
    }
    used = {name: it for name, it in record.study.versions.items() if name not in ("python", "processor")}
    return "".join(f"{name}=={version}\n" for name, version in sorted((installed | used).items()))
