"""`hinosf bundle`: one archive from which a colleague repeats a study."""

import hashlib
import io
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path, PurePosixPath

from ruamel.yaml import YAML, YAMLError

from hinosf import InputError
from studies._cli.reading import read_study
from studies._file import reader
from studies._model.command import passed_on
from studies._model.study import Study
from studies._record.record import Record
from studies._support.console import say
from studies._support.passwords import Secrets
from studies._worker.bundle import pack

_STUDY_FILE = "study.yaml"
_RESULTS = ("journal.jsonl", "runs.csv", "evaluations.csv", "report.html", "best.yaml", "optuna.log")
_FOLDERS = ("evaluations", "exports", "tunings")
_MOST_SEARCHED = 2000  # Files that are tried as the study file.
_README = """\
# {name}

To repeat this study, with Python {python}:

    pip install hinosf -c constraints.txt
    hinosf run {study} --out again

`again/runs.csv` should then equal `results/runs.csv`, apart from times. That takes a budget in evaluations
or generations, and the same type of processor: {processor}.

`constraints.txt` has the version of every package that was installed. Install in the same way any package
that the study's own code imports, and install any program that it calls. For baselines and suites, install
`hinosf[baselines]`. If hinosf came from a clone, give its path to pip.
Secrets are left out: the study reads each `{{env:NAME}}` from your environment.
"""


def bundle(folder: Path, study_file: Path | None, out: Path | None) -> Path:
    """Write the archive of the study in a folder, and return its path."""
    record = Record.read(folder)
    study = read_study(path) if (path := study_file or _study_file(record)) else _from_python(record)
    secrets = Secrets([passed_on(spec.definition.stored) for spec in study.all_problems])
    if secrets.masked(study.text) != record.study["text"]:
        raise InputError(
            f"differs from the study that made {folder}; run it again, or restore it", study.path
        )
    if secrets.masked(study.text) != study.text:
        say("warning: a secret in the study file is masked; write it as {env:NAME} to repeat the study")
    place, contents = pack(study.files)
    _check_unchanged(record, study)
    name = str(PurePosixPath("study", place, study.path.name if study.path else _STUDY_FILE))
    # A worker gets every file beside the user's code. The archive takes only those that results rest on.
    used = {os.path.normpath(Path(place, it)) for it in _recorded_hashes(record)}
    members = {f"study/{key}": it for key, it in contents.items() if key in used}
    members[name] = (record.study["text"].encode(), False)
    members |= {f"results/{it.relative_to(folder)}": (it.read_bytes(), False) for it in _results(folder)}
    readme = _README.format(name=study.name, study=name, **record.study["versions"])
    members |= {
        "README.md": (readme.encode(), False),
        "constraints.txt": (_constraints(record).encode(), False),
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for key, (data, executable) in sorted(members.items()):
            masked = secrets.masked_file(data)
            if key.startswith("study/") and b"\0" not in data:
                masked = os.fsencode(secrets.masked(os.fsdecode(masked)))
                if masked != data:
                    say(f"warning: a secret in {key} is masked, so that file needs mending before it is used")
            member = zipfile.ZipInfo(key)
            member.external_attr = (0o100755 if executable else 0o100644) << 16
            archive.writestr(member, masked, zipfile.ZIP_DEFLATED)
    out = out or Path(f"{folder.resolve().name}.zip")
    try:
        out.write_bytes(packed.getvalue())
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", out) from None
    return out


def _study_file(record: Record) -> Path | None:
    """The file with the recorded study's text, in or near the working folder. The journal holds no path."""
    pattern = ".*".join(map(re.escape, re.split(r"\*{3,}", record.study["text"])))
    tops = dict.fromkeys([Path.cwd(), *list(record.folder.resolve().parents)[:2]])
    for depth in ("*", "*/*", "*/*/*"):
        for top in tops:
            for path in sorted(top.glob(f"{depth}.y*ml"))[:_MOST_SEARCHED]:
                with suppress(OSError):
                    if path.is_file() and re.fullmatch(pattern, path.read_text(errors="replace")):
                        return path
    return None


def _from_python(record: Record) -> Study:
    """The study that `studies.run` was given as a mapping, with paths from the working folder."""
    with suppress(InputError, YAMLError):
        study = reader.read_study(YAML(typ="safe").load(record.study["text"]))
        if study.text == record.study["text"]:
            return study
    cause = (
        "no study file nearby has this study's text; name it with --study. "
        'A study from Python must name its functions as "file.py:name"'
    )
    raise InputError(cause, record.folder)


def _recorded_hashes(record: Record) -> dict[str, str]:
    """The hash of each file that the results depend on, by its path from the study's folder."""
    groups = [it.inputs for it in record.problems.values()] + [
        it["inputs"] for it in record.study["variants"]
    ]
    groups += [record.files_read.get(label, {}) for label in record.problems]
    hashes = {name: hashed for group in groups for name, hashed in group.items()}
    for tuning in sorted(record.folder.glob("tunings/*/journal.jsonl")):
        hashes |= _recorded_hashes(Record.read(tuning.parent))
    return hashes


def _check_unchanged(record: Record, study: Study) -> None:
    for name, hashed in _recorded_hashes(record).items():
        if name not in study.files.sizes:
            if name not in record.own:
                say(f"warning: {name} was read but is not among the study's files, so send it too")
        elif hashlib.sha256(study.files.contents(name)).hexdigest() != hashed:
            if name not in record.own:
                cause = "has changed since the study ran; restore it, or run the study afresh"
                raise InputError(cause, study.files.path(name))
            say(f"warning: {name} has changed since the study began, perhaps by the study's own code")


def _results(folder: Path) -> Iterator[Path]:
    paths = [
        *(folder / name for name in _RESULTS),
        *(it for name in _FOLDERS for it in (folder / name).rglob("*")),
    ]
    return (it for it in paths if it.is_file() and not it.is_symlink() and not it.name.startswith("."))


def _constraints(record: Record) -> str:
    """Every installed package's version, for pip. Where the journal has a version, that one counts."""
    installed = {
        re.sub(r"[-_.]+", "-", it.name).lower(): it.version for it in metadata.distributions() if it.name
    }
    used = {name: it for name, it in record.study["versions"].items() if name not in ("python", "processor")}
    return "".join(f"{name}=={version}\n" for name, version in sorted((installed | used).items()))
