"""What is known of a problem after its first cells, as far as it decides which strategies suit it."""

from hinosf._core.context import Context
from hinosf._searches.linear_model import probe_count
from hinosf._searches.parallel_bfgs import fills_a_round
from hinosf._searches.regression import MOST_TERMS, term_count
from hinosf._searches.response_surface import coordinate_count

_MOST_PROBES = 2000  # HiGHS takes seconds over a program with more columns.
_FEW_NOISY = 150  # Evaluations per variable. With more, CMA-ES has room to average.
_FEWEST_MODELLED = 8  # Evaluations per variable. So short a part has not been seen to gain anything.
_MOST_COORDINATES = 30  # Of a response surface, whose fit takes time with the sixth power of their number.
_MOST_MODELLED = 40  # Variables. A model of more needs more points than can be fitted quickly.


class Traits:
    """The facts about a run by which the table of strategies chooses among them."""

    def __init__(self, context: Context) -> None:
        self.context, self.settings, self.immune = context, context.settings, context.settings.immune
        box = context.box
        self.modelled = context.budget.handed_out < modelled_evaluations(context)
        """The run is in its first part, which the surrogate search has to itself."""
        is_plain = not (context.noisy or self.settings.niching or self.modelled)
        self.is_ample_noiseless_box = bool(box) and is_plain
        """The variables have bounds, values are plenty and can be trusted, and one optimum is wanted."""
        self.real = len(context.real) > 0
        """Some variables are real."""
        self.ordered = bool(box) and bool((context.free & ~box.categorical).any())
        """Some variables are real, whole or ordinal."""
        few = context.budget.max_evaluations < _FEW_NOISY * context.size
        is_affordable = self.settings.surrogate and term_count(context) <= MOST_TERMS
        self.regression = context.noisy and (self.modelled or is_affordable)
        """The objective is noisy, and a regression model of its variables is affordable."""
        self.few_noisy = self.regression and self.real and (few or self.modelled)
        """Evaluations are so few that this model needs them all."""
        self.descents = self.is_ample_noiseless_box and self.real and self.settings.quasi_newton
        """Descents along the slope can run."""
        is_mixed = self.real and len(context.whole) and coordinate_count(context) <= _MOST_COORDINATES
        self.mixed = is_plain and is_mixed and self.settings.surrogate and not context.limits
        """Real and discrete variables are few enough for a quadratic model of them all."""
        self.discrete = not (self.real or self.settings.niching or self.modelled)
        """No variable is real, and neither niching nor the surrogate search has the run."""
        is_bound = context.limits and (len(context.whole) or context.space.kind == "binary")
        most_probes = min(_MOST_PROBES, context.budget.room / 3)
        self.linear_models = is_plain and is_bound and probe_count(context) <= most_probes
        """Constraints bind some discrete variables, and a model of each one's effect is affordable."""


def modelled_evaluations(context: Context) -> float:
    """How many of a run's first evaluations the surrogate search has.

    It has the whole of a small budget. Beyond that its part shrinks as the budget grows, since the other
    searches then have room to converge, and cost a thousandth of its time. Under `costly` it does not shrink.
    """
    settings, size = context.settings, context.size
    suits = context.box and settings.surrogate and not settings.niching and size <= _MOST_MODELLED
    if not suits or context.has_gradient:  # Descents that need no differences are quicker still.
        return 0.0
    whole = settings.schedule.modelled * size
    # Where a descent makes a whole iteration in each round of workers, it needs the rounds sooner.
    part = whole * (whole / context.budget.max_evaluations) ** (2 if fills_a_round(context) else 1)
    if context.share_of_cases < 1:  # Racing must not lose the quick start that running every case would have.
        part = max(part, min(part / context.share_of_cases, whole / 3))
    count = max(part, settings.costly * settings.schedule.modelled_if_costly * size)
    return count if count >= min(_FEWEST_MODELLED * size, context.budget.max_evaluations) else 0.0
