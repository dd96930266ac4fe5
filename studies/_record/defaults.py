"""A folder keeps the defaults with which it began, so that a resume never mixes two of them."""

from dataclasses import replace

from studies._model.study import ProblemSpec, StudyPlan
from studies._record.record import Record


def with_recorded_defaults(study: StudyPlan, record: Record) -> StudyPlan:
    """The study with the journal's values for the defaults that it leaves open."""
    if record.is_empty:
        return study

    def kept(spec: ProblemSpec) -> ProblemSpec:
        if (earlier := record.all_problems.get(spec.label)) is None:
            return spec
        parallel = spec.parallel if spec.parallel_given else earlier.parallel
        return replace(spec, parallel=parallel, recorded_identity=earlier.identity)

    earlier = {label: it.given for label, it in record.all_variants.items()}
    return replace(
        study,
        variants=study.variants_after(earlier) if study.variants_after else study.variants,
        problems=[kept(spec) for spec in study.problems],
        holdout=[kept(spec) for spec in study.holdout],
    )


def with_recorded_inputs(study: StudyPlan, record: Record) -> StudyPlan:
    """The study with the journal's hashes of each variant's files, by which the variant's logs are named."""
    variants = [replace(it, inputs=record.all_variants[it.label].inputs) for it in study.variants]
    return replace(study, variants=variants)
