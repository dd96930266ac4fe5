"""What a study says before it runs: how to fill its workers."""

import math
from collections.abc import Iterator

from studies._model.definitions import ObjectiveDefinition
from studies._model.sections import CHALLENGERS, MOST_PARALLEL_TRIALS
from studies._model.study import HINOSF, ProblemSpec, Study
from studies._support.console import counted

_FEW = 50  # Evaluations per variable. With fewer, a model of the function proposes one point at a time.


def advice(study: Study, workers: int) -> Iterator[str]:
    """A line for each key that leaves some of so many workers idle."""
    islands = study.variants[0].islands
    populations = islands.count if islands else 1
    if study.tune:
        trials = max(study.tune.parallel, CHALLENGERS)
        wanted = min(math.ceil(workers / populations), MOST_PARALLEL_TRIALS)
        if trials < wanted:
            yield (
                f"With tune.parallel at {study.tune.parallel}, the search is sure to fill only "
                f"{trials * populations:,} of the {workers:,} workers. "
                f"To fill them all, set it to {wanted}, in a new folder."
            )
    elif study.mode == "optimize" and study.variants[0].solver == HINOSF:
        populations *= study.repeats * len(study.problems)
        wanted = math.ceil(workers / populations)
        for spec in study.problems:
            if _seems_slow(spec) and not spec.parallel_given and spec.parallel < wanted:
                held = "one batch" if spec.parallel == 1 else counted(spec.parallel, "evaluation")
                yield (
                    f"A run of {spec.label} keeps {held} in flight. "
                    f"To fill the {workers:,} workers, give it parallel: {wanted}, in a new folder."
                )


def _seems_slow(spec: ProblemSpec) -> bool:
    """Whether it is a program, or a user's function that may be evaluated only a few times."""
    few = (spec.limits.evaluations or math.inf) < _FEW * spec.space.searched
    return spec.is_program or (isinstance(spec.definition, ObjectiveDefinition) and few)
