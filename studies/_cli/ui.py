"""`hinosf ui`: bring MLflow's store up to date, and serve its pages."""

import os
import sys
import tempfile
import webbrowser
from contextlib import closing
from pathlib import Path

from hinosf import InputError
from studies._mirror import PENDING, Mirror
from studies._record.journal import JOURNAL, entries
from studies._support.console import say
from studies._support.errors import StudyError
from studies._support.guard import Guard
from studies._support.passwords import without_password
from tracking import StoreLocation, free_port, start_server


def show(results: Path, tracking_uri: str | None, wanted_port: int | None, browser: bool) -> None:
    """Mirror the studies under `results`, and serve or open MLflow's pages for them."""
    named = None
    if (results / JOURNAL).exists():  # A study's folder was given, and not the one above it.
        named, results = results.resolve(), results.resolve().parent
    location = StoreLocation.chosen(tracking_uri, results)
    if location is None:
        raise InputError("tracking is switched off, so there is nothing to show", key="--tracking-uri")
    folders = sorted(path.parent for depth in ("*", "*/*") for path in results.glob(f"{depth}/{JOURNAL}"))
    if location.is_default and not folders and not (location.database and location.database.exists()):
        raise InputError("no study is recorded here; run one first, or name the folder of results", results)
    with closing(Mirror(location)) as mirror:
        for folder in _without_copies(folders):
            # The default store can always be rebuilt. Another gets only what a study still owes it.
            if location.is_default or (folder / PENDING).exists():
                mirror.follow(folder, unless_deleted=True)
        mirror.finish(link_to=named)
    if mirror.refused and not location.is_server:
        raise StudyError("MLflow cannot show this store")
    if location.is_server:
        _open(location.link(mirror.experiment_id), browser)
    else:
        _serve(location, mirror.experiment_id, wanted_port, browser)


def _without_copies(folders: list[Path]) -> list[Path]:
    """The fullest copy of each study. An older copy would take newer runs out of their experiment."""
    fullest = {}
    for folder in sorted(folders, key=lambda folder: (folder / JOURNAL).stat().st_size):
        try:
            _, _, first = next(entries(folder / JOURNAL))
            fullest[first["id"]] = folder
        except (InputError, KeyError, StopIteration):
            say(f"{folder} is left out: its journal does not start with a study.")
    return sorted(fullest.values())


def _serve(
    location: StoreLocation, experiment_id: str | None, wanted_port: int | None, browser: bool
) -> None:
    if (port := free_port(wanted_port)) is None:
        raise InputError("it is in use; choose another", key="--port")
    folder = tempfile.mkdtemp(prefix="hinosf-ui-")
    with closing(Guard(Path(folder))) as guard, tempfile.TemporaryFile() as log:
        say("Starting MLflow. Ctrl-C stops it.")
        if server := start_server(location, port, folder, log, {guard.mark: "1"}):
            _open(location.link(experiment_id, port), browser)
            server.wait()
        log.seek(0)
        raise StudyError(
            f"MLflow's server stopped:\n{without_password(log.read().decode(errors='replace'))[-1500:]}"
        )


def _open(link: str, browser: bool) -> None:
    print(link, flush=True)
    # Without a screen, Python would start a text browser in the terminal.
    if browser and (sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()):
        webbrowser.open(link)
