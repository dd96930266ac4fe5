"""The default of `parallel`. It follows from the problem, so no result depends on workers or variants."""

from dataclasses import replace

from studies._model.sections import Islands
from studies._model.study import ProblemSpec

_ROUNDS_PER_VARIABLE = 6  # A search learns only between rounds of points, so it must be left enough of them.
_MOST = 32  # On fewer workers than this, more would cost evaluations and save no time.


def with_default_parallel(spec: ProblemSpec, islands: Islands | None) -> ProblemSpec:
    """A program with the window that its budget allows, on the islands that the whole study has."""
    if spec.parallel_given or not spec.is_program:
        return spec
    size, evaluations = spec.space.searched + 1, spec.limits.evaluations
    if evaluations is None:
        return replace(spec, parallel=min(size, _MOST))
    own = evaluations // (islands.count if islands else 1)
    return replace(spec, parallel=max(1, min(own // (_ROUNDS_PER_VARIABLE * size), _MOST)))
