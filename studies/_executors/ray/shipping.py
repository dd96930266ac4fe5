"""The study's files travel through Ray's object store, and are unpacked once on each node."""

import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import ray
from filelock import FileLock

from studies._model.files import Files
from studies._worker.bundle import pack, unpack


@dataclass(frozen=True)
class ShippedFiles:
    """A study's files on their way to the nodes."""

    identifier: str
    study_folder: str
    contents: Any
    """A reference into the object store, so that only a node's first actor fetches them."""

    @classmethod
    def of(cls, files: Files) -> Self:
        study_folder, contents = pack(files)
        return cls(uuid.uuid4().hex, study_folder, ray.put(contents))

    def unpack(self) -> Path:
        """Return this node's folder for the study. It is in Ray's own folder, and goes when that does."""
        context = ray.get_runtime_context()
        home = Path(context.get_temp_dir(), context.get_session_name(), "hinosf", self.identifier)
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / "lock"):
            if not (home / "files").exists():
                draft = home / "draft"
                shutil.rmtree(draft, ignore_errors=True)
                unpack(ray.get(self.contents), draft)
                draft.rename(home / "files")
        return home
