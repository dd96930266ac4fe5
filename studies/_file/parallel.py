"""The default of `parallel`. It follows from the study alone, so results never depend on the workers."""

from dataclasses import replace

from studies._model.study import HINOSF, ProblemSpec, Study

_ROUNDS_PER_VARIABLE = 6  # A search learns only between rounds of points, so it must be left enough of them.
_MOST = 32  # On fewer workers than this, more would cost evaluations and save no time.


def with_default_parallel(study: Study) -> Study:
    """The study with a window for each program that it only optimises.

    A comparison fills the workers with its many runs, and a window would handicap HINO-SF in it.
    """
    if study.mode != "optimize" or study.variants[0].solver != HINOSF:
        return study
    islands = study.variants[0].islands

    def with_default(spec: ProblemSpec) -> ProblemSpec:
        if spec.parallel_given or not spec.is_program:
            return spec
        size, evaluations = spec.space.searched + 1, spec.limits.evaluations
        if evaluations is None:
            return replace(spec, parallel=min(size, _MOST))
        own = evaluations // (islands.count if islands else 1)
        return replace(spec, parallel=max(1, min(own // (_ROUNDS_PER_VARIABLE * size), _MOST)))

    return replace(study, problems=[with_default(spec) for spec in study.problems])
