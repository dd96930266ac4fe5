"""The study as a typed object, which Python builds or reads from a file."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

from pydantic import PrivateAttr

from studies._file.keys import StudyKeys
from studies._file.reader import keys_of, read_study
from studies._file.source import StudySource, from_file, from_mapping

if TYPE_CHECKING:
    from studies._file.typed_keys import StudyDict
    from studies._result import StudyResult


class Study(StudyKeys):
    """A study, with the keys of a study file. A mistake in them raises ValueError.

    Paths start at the working folder. An objective or a constraint may be the function itself, and a variable
    one of hinosf's.
    """

    _source: StudySource = PrivateAttr()

    def __init__(self, **keys: "Unpack[StudyDict]") -> None:
        self._take(from_mapping(keys))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """The study in a YAML file. Its paths start at that file."""
        study = cls.__new__(cls)
        study._take(from_file(Path(path)))
        return study

    def run(
        self,
        *,
        out: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        address: str | None = None,
        tracking_uri: str | None = None,
    ) -> "StudyResult":
        """Run or resume the study, as `hinosf run` does. With `workers=0` it runs in this process."""
        from studies._driver import check_call, run_study
        from studies._result import StudyResult

        check_call("Study.run", workers)
        plan = read_study(self._current_source())
        return StudyResult(run_study(plan, out, workers, address, tracking_uri), plan.problems)

    def _take(self, source: StudySource) -> None:
        with warnings.catch_warnings(action="ignore"):  # `run` reads the files again, and warns then.
            read_study(source)
        self.__setstate__(keys_of(source).__getstate__() | {"__pydantic_private__": {"_source": source}})

    def _current_source(self) -> StudySource:
        """The study's source, with the keys that have been assigned or altered since."""
        source, first = self._source, keys_of(self._source)
        changed = {name: it for name, it in vars(self).items() if repr(it) != repr(vars(first).get(name))}
        if not changed:
            return source
        kept = {name: it for name, it in source.data.items() if name.lower() not in changed}
        new = from_mapping(kept | changed, source.folder)
        # A problem whose objects are labels by now needs them still.
        objects: dict[Any, Any] = source.objects | new.objects
        return replace(new, data={"name": read_study(source).name} | new.data, objects=objects)
