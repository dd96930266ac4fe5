"""The scale of each problem's hypervolume, which is fixed and journalled before its first run."""

import asyncio
from dataclasses import replace

import numpy as np

from hinosf import InputError
from studies._model.definitions import FunctionDefinition
from studies._model.fronts import MOST_OF_A_TEST_FUNCTION, MOST_POINTS, PILOT, HypervolumeScale
from studies._model.seeds import digest
from studies._model.study import Job, ProblemSpec, RunLimits, Variant
from studies._record.entries import ScaleEntry
from studies._record.folder import JournalWriter
from studies._runs.run import ActiveRun, RunContext

_OF_A_BUILT_IN = 1000  # Points of a pilot sample.
_SHARE, _FEWEST, _MOST = 0.1, 10, 100  # Of the budget, and in points, for a user's problem.


class Scales:
    """Takes each scale from the journal, from the problem's `reference`, or from a pilot sample."""

    def __init__(self, writer: JournalWriter) -> None:
        self._writer, self._one_at_a_time = writer, asyncio.Lock()

    async def of(self, spec: ProblemSpec, context: RunContext) -> HypervolumeScale | None:
        """The problem's scale, or None if it has one objective."""
        keys, scales = spec.definition, self._writer.record.scales
        if not keys.objectives:
            return None
        given = [keys.objectives, keys.reference]
        async with self._one_at_a_time:
            if spec.label not in scales or scales[spec.label].given != given:
                scale = (
                    HypervolumeScale(keys.aims, keys.reference, [1.0] * keys.aims.count)
                    if keys.reference
                    else await _sampled(spec, context)
                )
                self._writer.write(
                    ScaleEntry(problem=spec.label, given=given, reference=scale.reference, units=scale.units)
                )
        entry = scales[spec.label]
        most = MOST_OF_A_TEST_FUNCTION if isinstance(keys, FunctionDefinition) else MOST_POINTS
        return HypervolumeScale(keys.aims, entry.reference, entry.units, most)


async def _sampled(spec: ProblemSpec, context: RunContext) -> HypervolumeScale:
    own = min(max(int(_SHARE * (spec.limits.evaluations or 0)), _FEWEST), _MOST)
    limits = RunLimits(own if spec.is_users else _OF_A_BUILT_IN)
    pilot = replace(spec, limits=limits, recorded_identity=digest(spec.identity, PILOT))
    # Its seed is not the study's, so that the scales of studies with other seeds agree.
    run = ActiveRun(
        Job(pilot, Variant(PILOT, PILOT, has_generations=False), 1, 0, PILOT), -1, context, afresh=True
    )
    outcome = await run.finish()
    run.drop_checkpoint()
    if not outcome.get(PILOT):
        cause = f"no point of a pilot sample gave all of its objectives ({outcome['message']})"
        raise InputError(f"{spec.label}: {cause}. Mend that, or give a `start` that works, or a `reference`")
    return HypervolumeScale.of_sample(spec.definition.aims, np.array(outcome[PILOT]))
