"""What is known of a problem after its first cells, as far as it decides which strategies suit it."""

from hinosf._core.context import Context
from hinosf._searches.linear_model import probe_count
from hinosf._searches.regression import MOST_TERMS, term_count
from hinosf._searches.response_surface import coordinate_count

_MOST_PROBES = 2000  # HiGHS takes seconds over a program with more columns.
_FEW = 50  # Evaluations per variable. With more, descents with finite differences have room to converge.
_FEW_NOISY = 150  # Likewise. With more, a covariance search has room to average.
_SLOW = 0.05  # Seconds for an evaluation, beside which the few milliseconds of a model are nothing.
_MOST_COORDINATES = 30  # Of a response surface, whose fit takes time with the sixth power of their number.
_MOST_MODELLED = 40  # Variables. A model of more needs more points than can be fitted quickly.


class Traits:
    """Plain facts for the table of strategies."""

    def __init__(self, context: Context) -> None:
        self.context, self.settings, self.immune = context, context.settings, context.settings.immune
        box = context.box
        self.costly = may_be_costly(context) and _has_few_evaluations(context)
        """Evaluations are so few that a model of them all is the best guide."""
        self.plain = bool(box) and not (context.noisy or self.settings.niching or self.costly)
        """The variables have bounds, values are plenty and can be trusted, and one optimum is wanted."""
        self.real = bool(box) and bool((context.free & ~box.integer).any())
        """Some variables are real."""
        self.ordered = bool(box) and bool((context.free & ~box.categorical).any())
        """Some variables are real, whole or ordinal."""
        few = context.budget.max_evaluations < _FEW_NOISY * context.size
        self.regression = context.noisy and (
            self.costly or (self.settings.surrogate and term_count(context) <= MOST_TERMS)
        )
        """The objective is noisy, and a regression model of its variables is affordable."""
        self.few_noisy = self.regression and self.real and (few or self.costly)
        """Evaluations are so few that this model needs them all."""
        self.descents = self.plain and self.real and self.settings.quasi_newton
        """Descents along the slope can run."""
        self.mixed = self.plain and may_be_mixed(context) and not context.limits
        """Real and discrete variables are few enough for a quadratic model of them all."""
        self.discrete = not (self.real or self.settings.niching or self.costly)
        """All variables are bits, an order, integers or categories."""
        self.combinatorial = (
            bool(context.limits and not (context.noisy or self.settings.niching or self.costly))
            and (bool((context.free & box.integer).any()) if box else context.space.kind == "binary")
            and probe_count(context) <= min(_MOST_PROBES, context.budget.room / 3)
        )
        """Some variables are discrete, constraints bind them, and a model of each one's effect is affordable.
        """


def may_be_mixed(context: Context) -> bool:
    """Whether the run could turn out to suit response surfaces, so that its evaluations must be kept."""
    box = context.box
    both = box and (context.free & box.integer).any() and (context.free & ~box.integer).any()
    return bool(both and context.settings.surrogate and coordinate_count(context) <= _MOST_COORDINATES)


def may_be_costly(context: Context) -> bool:
    """Whether the run could turn out to be one for a surrogate, so that its evaluations must be kept."""
    settings, budget = context.settings, context.budget
    suits = context.box and settings.surrogate and not settings.niching
    few = budget.timed or budget.max_evaluations < _FEW * context.size
    return bool(suits and few and context.size <= _MOST_MODELLED)


def _has_few_evaluations(context: Context) -> bool:
    budget = context.budget
    if context.has_gradient:  # Descents then need no differences, and are quicker still.
        return False
    slow = budget.stopwatch.seconds() > _SLOW * budget.evaluations
    return budget.max_evaluations < _FEW * context.size or (slow and budget.room < _FEW * context.size)
