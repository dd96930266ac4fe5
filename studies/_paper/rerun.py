"""Writing the experiments' study files, running them, and judging the claims."""

import re
from contextlib import nullcontext
from pathlib import Path

from hinosf import InputError
from hinosf.internal import unknown
from studies._driver import make_runs
from studies._executors.ray.session import session
from studies._executors.resources import available_cores
from studies._file.reader import read_study
from studies._mirror import mirrored
from studies._outputs import write_report
from studies._paper.claims import EXPERIMENTS, studies_of
from studies._paper.findings import report
from studies._paper.instances import instance_files
from studies._record.folder import opened
from studies._record.journal import replace_file, writing

_SHIPPED = Path(__file__).parent / "study_files"
_QUICK_REPEATS = 5
_QUICK = "a quick version; --full has more repeats and dimensions"


def quick(name: str, text: str) -> str:
    """The study with fewer repeats, and without its largest dimension unless it is about that."""
    text = text.replace(f"name: paper-{name}\n", f"name: paper-{name}-quick\n")
    text = re.sub(r"(?m)^repeats: \d+", f"repeats: {_QUICK_REPEATS}", text)
    return text.replace(", 25, 100]" if name == "all-together" else ", 100]", "]")


def write_study_files(folder: Path, names: list[str], full: bool) -> list[Path]:
    """Write the named studies and their instances into the folder. Returns the studies' paths."""
    texts = {name: (_SHIPPED / f"{name}.yaml").read_text() for name in names}
    files = {f"{name}.yaml": text if full else quick(name, text) for name, text in texts.items()}
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for name, text in (files | instance_files()).items():
        replace_file(folder / name, text.encode())
    return [folder / name for name in files]


def rerun(
    experiment: str | None,
    full: bool,
    out: Path | None,
    workers: int | None,
    address: str | None,
    tracking_uri: str | None,
) -> bool:
    """Run one experiment or all, print the verdicts, and return whether every run ended well."""
    if experiment is not None and experiment not in EXPERIMENTS:
        raise InputError(unknown("experiment", experiment, EXPERIMENTS))
    experiments = [experiment] if experiment else list(EXPERIMENTS)
    folder = out or Path("results", "paper-full" if full else "paper")
    names = [study for name in experiments for study in studies_of(name)]
    paths = write_study_files(folder / "study-files", names, full)
    studies = {path.stem: read_study(path) for path in paths}
    records = {}
    with mirrored(tracking_uri) as mirror:
        # One start of Ray serves all the studies.
        with nullcontext() if workers == 0 else session(address, workers or available_cores()):
            for name, study in studies.items():
                with opened(study, folder / name) as writer:
                    if mirror:
                        mirror.follow(folder / name)
                    make_runs(study, writer, workers, address)
                    write_report(writer.record)
                records[name] = writer.record
        runs, repeats = sum(len(record.runs) for record in records.values()), studies[names[0]].repeats
        size = "with the paper's dimensions" if full else _QUICK
        scope = f"{runs:,} runs, {repeats} of each variant on each problem: {size}."
        print(report(folder, experiments, records, scope))
    return all(record.succeeded for record in records.values())
