"""Checking data against a model, with pydantic's complaint put as one message at its line."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from hinosf import InputError
from studies._file.source import StudySource
from studies._model.validation import KEEP_CASE, Model, Where, first_mistake


def parse_source(model: type[Model], source: StudySource) -> Model:
    """Check a study's data against the model. A mistake is raised with its line."""
    try:
        return model.model_validate(source.data, context=KEEP_CASE if source.has_algorithm else None)
    except ValidationError as error:
        raise source.error(*first_mistake(error)) from None


@contextmanager
def located(source: StudySource, where: Where) -> Iterator[None]:
    """Give an InputError that names no file its place in the study."""
    try:
        yield
    except InputError as error:
        if error.path is not None:
            raise
        raise source.error((*where, error.key) if error.key else where, error.cause) from None


def keyed(key: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the function, and blame `key` for its error."""
    try:
        return function(*arguments)
    except InputError as error:
        raise error if error.path else InputError(error.cause, key=key) from None
