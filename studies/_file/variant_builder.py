"""From `settings`, `compare`, `variants` and `baselines` to a study's variants."""

import itertools
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hinosf import InputError
from studies._file.keys import StudyKeys
from studies._file.source import StudySource
from studies._file.variants import check_variant, flattened, make_variant, merged
from studies._model.files import Files
from studies._model.study import ALGORITHM, HINOSF, ProblemSpec, Variant
from studies._model.validation import Where

Builder = Callable[[dict[str, Any]], Variant]
"""The checked variant that has these settings on top of the starting ones. It raises InputError."""


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


class VariantBuilder:
    """Builds and checks a study's variants, and puts each error at the line that caused it."""

    def __init__(self, keys: StudyKeys, source: StudySource, files: Files, specs: list[ProblemSpec]) -> None:
        self._keys, self.source, self._files, self.specs = keys, source, files, specs
        self._of_algorithm = keys.algorithm is not None
        islands = {"islands": keys.islands.given} if keys.islands else {}
        with source.located("settings"):
            self._shared = keys.settings if keys.algorithm else flattened(islands) | flattened(keys.settings)

    def listed(self) -> list[Variant]:
        variants: dict[str, Variant] = {}
        for where, label, own in self._given():
            if label in variants:
                raise self.source.error(where, f"two variants are called {label!r}")
            shared = {} if where[0] == "baselines" else self._shared
            variants[label] = self._checked(where, label, shared, own)
        return list(variants.values())

    def shared_variant(self) -> Variant:
        """The variant with the shared settings, which may be complete only with those of a sweep's point."""
        with self._blaming(("settings",), {}):
            return make_variant("", self._shared, self._files, self._of_algorithm)

    def on_top_of(self, start: Variant, own: dict[str, Any], where: Where) -> Variant:
        """The checked variant with these settings, which stand at `where`, in place of the start's."""
        return self._checked(where, "", start.given, own)

    def _given(self) -> Iterator[tuple[Where, str, dict[str, Any]]]:
        keys = self._keys
        if keys.compare:
            for values in itertools.product(*keys.compare.values()):
                own = dict(zip(keys.compare, values, strict=True))
                yield ("compare",), ", ".join(f"{name}={_shown(value)}" for name, value in own.items()), own
        elif not keys.variants:
            solver = ALGORITHM if self._of_algorithm else _shown(self._shared.get("solver", HINOSF))
            yield ("settings",), solver, {}
        for label, own in keys.variants.items():
            yield ("variants", label), label, own
        for i, solver in enumerate(keys.baselines):
            yield ("baselines", i), solver if ":" in solver else solver.lower(), {"solver": solver}

    def _checked(self, where: Where, label: str, shared: dict[str, Any], own: dict[str, Any]) -> Variant:
        with self._blaming(where, own):
            given = shared | own if self._of_algorithm else merged(shared, own)
            variant = make_variant(label, given, self._files, self._of_algorithm)
            check_variant(variant, self.specs)
        return variant

    @contextmanager
    def _blaming(self, where: Where, own: dict[str, Any]) -> Iterator[None]:
        """Put an error about a setting at the line that gave it: the variant's own, or a shared one."""
        try:
            yield
        except InputError as error:
            if error.path:
                raise
            key = error.key or ""
            parts = tuple(key.split("."))
            if where[0] == "baselines":
                place = where
            elif key in own or parts[0] in own:
                place = (*where, key) if key in own else (*where, *parts)
            elif parts[0] in self._keys.settings or key in self._keys.settings:
                place = ("settings", *parts)
            else:
                place = parts if parts[0] == "islands" and self._keys.islands else (*where, *parts)
            raise self.source.error(place, error.cause) from None
