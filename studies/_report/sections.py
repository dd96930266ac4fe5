"""What a study's report says, section by section. Each function yields nothing if it has nothing to say."""

from collections.abc import Iterator

from studies._analysis.answer import constraint_states, from_zero, remarks
from studies._analysis.comparison import ALPHA, Comparison
from studies._analysis.curvature import Curvature
from studies._analysis.curves import Curves, shares_of_targets
from studies._analysis.effects import dimension, effect, is_numeric, trend, varied_settings, where_it_matters
from studies._analysis.gain import gains
from studies._analysis.progress import RUNNING_HEADER, running_rows
from studies._analysis.samples import Samples
from studies._analysis.verdict import why_all_tie
from studies._model.repeats import repeat_name
from studies._record.failures import failures
from studies._record.journal import Entry
from studies._record.precision import precision_of
from studies._record.record import Record
from studies._record.status import Status
from studies._record.summary import as_study_file, best_runs, timeouts, with_stderr
from studies._report import charts, figures, tables
from studies._report.page import EXPORTS, Block, Listing, Section, picture
from studies._report.plans import plan_blocks
from studies._report.table import ReportTable

_MOST_PANELS = 24
_MOST_RANKED = 25
_MOST_SOLUTIONS = 100
_MOST_EXAMINED = 6  # Of the best solutions, those that get their constraints and their plan.
_LONGEST_SOLUTION = 20_000
_SCORE = (
    "A score puts all problems on one scale. It is how far a run ended from the other runs on its "
    "problem, in units of the spread of their results and damped when far, averaged over the runs. Lower is "
    "better, and a difference of 1 is about one spread."
)


def under_way(record: Record, status: Status | None) -> Iterator[Section]:
    if runs := [run for run in status.running if run.problem in record.problems] if status else []:
        assert status
        table = ReportTable("running", RUNNING_HEADER, running_rows(status), ranked=("best so far",))
        chart = charts.running(record, runs[:_MOST_PANELS])
        yield Section("Running now", [table, picture("running", "The curves so far", chart)])


def validation(record: Record, samples: Samples) -> Iterator[Section]:
    if record.tuning and (table := tables.validation(record.tuning)).rows:
        method = (
            "The search flatters its winner, so the finalists and the starting settings ran again on seeds "
            "that it never saw. A score below the start's is better. p is one-sided, from a signed-rank "
            "test with Holm's correction among the finalists, and must be at most "
            f"{record.tuning['alpha']:g}. A finalist may not crash or time out more often than the start."
        )
        use = Listing("The settings to use, as in best.yaml", as_study_file(record.tuning["settings"]))
        found = gains(record.tuning, samples)
        gained: list[Block] = (
            ["On those seeds, in each problem's own units:", tables.gains(found)] if found else []
        )
        tested = any(row["role"] == "finalist" for row in record.tuning["validation"])
        untested = "No trial beat the starting settings in the search, so there was no finalist to test."
        yield Section("Validation", [method if tested else untested, _SCORE, table, *gained, use])


def _as_lines(values: dict[str, object]) -> str:
    return "\n".join(f"{name}: {value}" for name, value in values.items())


def search(record: Record) -> Iterator[Section]:
    if not record.trials:
        return
    validated = record.tuning and any(row["fresh"] for row in record.tuning["validation"][1:])
    blocks: list[Block] = [
        (f"{_SCORE} " if not validated else "") + "In the search, the starting settings score near 0.",
        picture("search", "Each trial's score against its settings", figures.search(record)),
    ]
    if record.tuning and "model" in record.tuning:
        blocks += _setting_effects(record.tuning["model"], list(record.study["tune"]["space"]))
    if record.tuning and record.tuning["ablation"]:
        blocks += [
            "From the start to the recommendation, a setting at a time:",
            tables.ablation(record.tuning),
        ]
    yield Section("Which settings mattered", blocks)


def _setting_effects(model: Entry | None, names: list[str]) -> Iterator[Block]:
    if not model:
        yield "The runs do not show which settings matter: no model predicted trials that it had not seen."
        return
    yield f"At trials that it has not seen, a model predicts {model['fit']:.0%} of the variance."
    if shown := [effect["setting"] for effect in model["effects"]]:
        yield "Each change is from a setting's worst value to its best. The 95% intervals hold all together."
        yield tables.setting_effects(model)
    if rest := [name for name in names if name not in shown]:
        yield f"No effect was shown for {', '.join(rest)}."


def ranking(record: Record, samples: Samples, comparison: Comparison) -> Iterator[Section]:
    if len(comparison.variants) < 2:
        return
    if record.trials:
        if record.tuning and any(row["fresh"] for row in record.tuning["validation"]):
            note = (
                "The recommended settings come first. Trials are judged by the validation, and baselines by "
                "the tests below. A standing runs from 0 for a problem's best run to 1 for its worst."
            )
            yield Section(
                "Ranking on fresh seeds", [tables.tuning_ranking(record.tuning, samples, comparison), note]
            )
        return
    blocks: list[Block] = [tables.ranking(comparison)]
    blocks.append(
        "The order is by Friedman rank, which is the rank on each problem, averaged; ties go by the mean "
        "standing, from 0 for the best run to 1 for the worst. "
        "A is the chance that a run of the variant beats a run of the first; 0.5 is even. Wins, ties and "
        "losses count the problems on which it was better than the first, not shown to differ, or worse."
    )
    blocks += why_all_tie(comparison)
    if comparison.mean_ranks:
        colours = charts.colours_of([], charts.highlighted(record, comparison.variants))
        figure = figures.ranks(comparison, comparison.variants[:_MOST_RANKED], colours)
        friedman = (
            ""
            if comparison.friedman_p is None
            else f" Friedman's test gives p = {comparison.friedman_p:.2g}."
        )
        blocks += [picture("ranks", "The variants' mean ranks", figure)]
        has_bars = figures.undistinguished(comparison, comparison.variants[:_MOST_RANKED])
        bars = "A bar on the right joins variants between which no difference was shown." if has_bars else ""
        blocks += filter(None, [f"{bars}{friedman}".strip()])
    yield Section("Ranking", blocks)


def convergence(
    record: Record, samples: Samples, comparison: Comparison, curves: Curves
) -> Iterator[Section]:
    if record.of_algorithm:  # Its runs have a result, but no curve.
        return
    problems, variants = list(samples)[:_MOST_PANELS], comparison.variants
    chart = charts.convergence(record, curves, problems, variants)
    is_repeated = any(len(it.runs) > 1 for group in samples.values() for it in group.values())
    note = "Lines are medians, and any bands reach from the first quartile to the third. " * is_repeated
    note += "Point at a line for its values; click a name to switch it on or off, and drag to zoom."
    if chart.hidden:
        note += " Switched on are the best variants, the baselines and the study's first variant."
    if len(problems) < len(samples):
        note += f" Shown are the first {len(problems)} problems."
    blocks: list[Block] = [
        note,
        picture("convergence", "Convergence", chart),
    ]
    if len(variants) > 1 and (shares := shares_of_targets(record, curves)):
        blocks.append(
            "Below, over all problems: the share of 51 targets reached. They are evenly spaced in the "
            "logarithm of the error, from a typical first error down to the goal, or to the study's best "
            "value."
        )
        blocks.append(
            picture(
                "targets", "Targets reached", charts.targets_reached(record, curves.grid, shares, variants)
            )
        )
    yield Section("Convergence", blocks)


def effects(record: Record, samples: Samples) -> Iterator[Section]:
    varied = {} if record.trials else varied_settings(record, samples)
    if not varied:
        return
    found = {name: effect(samples, values) for name, values in list(varied.items())[:_MOST_PANELS]}
    blocks: list[Block] = [
        "A run's standing is its rank among all runs on its problem, from 0 to 1. Bars are 95% intervals.",
        picture("effects", "Each setting's effect", figures.effects(found)),
    ]
    # A knapsack's items, or a tour's cities, are no dimensions in the sense of a function's variables.
    real = {label: group for label, group in samples.items() if record.problems[label].variables == "real"}
    trends = {
        name: trend(where_it_matters(real, values), values, dimension)
        for name, values in varied.items()
        if is_numeric(values)
    }
    if trends := {name: one for name, one in trends.items() if len(one.best) > 1}:
        blocks += [
            "The best value by number of real variables (the median, if several tie), "
            "and a power law's exponent:"
        ]
        blocks += [tables.trends(trends)]
    yield Section("Each setting's effect", blocks)


def figures_by_problem(
    record: Record, samples: Samples, curves: Curves, ranked: list[str]
) -> Iterator[Section]:
    note = (
        "Small figures are 95% bootstrap intervals. A failed or infeasible run counts as infinitely bad. "
        "Success is reaching the target, or else the optimum; expected evaluations are all those spent, "
        "per success."
    )
    if timeouts(record):
        note += " A run that timed out counts as the cutoff, so figures leave out the time beyond it."
    yield Section("Results by problem", [note, tables.summary(record, samples, curves, ranked)])


def tests(record: Record, comparison: Comparison) -> Iterator[Section]:
    if comparison.overall and (record.tuning or not record.trials):
        precisions = {precision_of(record, label) for label in record.problems}
        within = f"{min(precisions):.2g}" + f" to {max(precisions):.2g}, by problem," * (len(precisions) > 1)
        method = (
            "Runs with the same problem and repeat share a seed and form a pair. Each p is from Wilcoxon's "
            "two-sided signed-rank test on their standings, after Holm's correction over all pairs of "
            "variants: one family for each problem, and one for all problems together"
            f"{'' if record.trials else ', which gives the verdict'}. The level is {ALPHA:g}. "
            f"Values within {within} of each other "
            "tie. Runs that reach a target rank first, by their evaluations; infeasible and then failed "
            "runs rank last."
        )
        yield Section(
            "Tests", [method, tables.contrasts(record, comparison)], folded=len(comparison.overall) > 3
        )


def solutions(record: Record, curvatures: dict[str, Curvature]) -> Iterator[Section]:
    blocks: list[Block] = []
    runs, found = record.runs, [run for run in best_runs(record).values() if run.best is not None]
    for number, run in enumerate(found[:_MOST_SOLUTIONS], start=1):
        entry, examined = record.detail(run), number <= _MOST_EXAMINED
        title = f"{run.problem}: {with_stderr(run)}{'' if run.feasible else ', infeasible'}"
        if entry.get("front"):
            if "plan" not in entry:
                continue
            title = f"{run.problem}: the chosen point of the best run's front"
        text, plan = entry["description"], entry.get("plan") if examined else None
        if run.problem in curvatures:
            text = curvatures[run.problem].description()
        if order := from_zero(record.problems[run.problem], entry):
            text = f"As your function gets it, from 0: {order}\nAs it is stored, from 1: {text}"
        if len(text) > _LONGEST_SOLUTION:
            text = f"{text[:_LONGEST_SOLUTION]} \N{HORIZONTAL ELLIPSIS} (the rest is in the journal)"
        title += f" ({run.variant}, {repeat_name(run.repeat)})"
        blocks.append(Listing(title, text, open=len(found) <= 4 and not plan))
        own = [other for other in runs if other.problem == run.problem]
        blocks += filter(None, [" ".join(remarks(record, own, advise=record.study["mode"] == "optimize"))])
        if examined and (states := constraint_states(record, entry)):
            blocks.append(tables.constraints(f"constraints-{number}", states))
        blocks += plan_blocks(f"plan-{number}", plan) if plan else []
    if blocks or (runs and not found):
        yield Section("Best solutions", blocks or ["Nothing finite was found."])


def spenders(record: Record, samples: Samples, ranked: list[str]) -> Iterator[Section]:
    spent: dict[str, dict[str, float]] = {}
    for variant in ranked:
        runs = [run for group in samples.values() if variant in group for run in group[variant].runs]
        shares = [entry["shares"] for entry in record.details(runs) if entry.get("shares")]
        total: dict[str, float] = {}
        for name, share in (pair for own in shares for pair in own.items()):
            total[name] = total.get(name, 0.0) + share / len(shares)
        if total:
            spent[variant] = dict(sorted(total.items(), key=lambda pair: -pair[1]))
    if any(len(own) > 1 for own in spent.values()):
        figure = figures.shares(dict(list(spent.items())[:_MOST_RANKED]))
        note = "The share of the evaluations that each search spent, averaged over a variant's runs."
        blocks: list[Block] = [
            note,
            picture("shares", "Who spent the evaluations", figure),
            tables.shares(spent),
        ]
        yield Section("Who spent the evaluations", blocks)


def troubles(record: Record) -> Iterator[Section]:
    if text := failures(record):
        rows = [
            [run.problem, run.variant, repeat_name(run.repeat), run.cause]
            for run in record.runs
            if run.status != "ok"
        ]
        failed = [ReportTable("failures", ["problem", "variant", "repeat", "cause"], rows)] if rows else []
        yield Section("Failures", [Listing("The commonest causes", text), *failed])


def trials(record: Record) -> Iterator[Section]:
    if record.trials:
        yield Section("Trials", [tables.trials(record)], folded=True)


def _versions(record: Record) -> dict[str, object]:
    """The study's versions, and those of the packages that only its runs' workers have loaded."""
    examples = {(run.problem, run.settings.get("solver")): run for run in record.runs}
    loaded = {
        name: it
        for entry in record.details(examples.values())
        for name, it in entry.get("versions", {}).items()
    }
    own = record.study["versions"]
    return dict(own) | {name: it for name, it in loaded.items() if name not in own}


def repetition(record: Record, samples: Samples) -> Iterator[Section]:
    study = record.study
    blocks: list[Block] = [
        "With a budget in evaluations or generations, the same versions on the same type of processor give "
        "the same results. Tables (CSV, LaTeX), figures (SVG) and curves (for IOHanalyzer) are in "
        f"{EXPORTS}/.",
        Listing("The study file", study["text"]),
        Listing("Versions", _as_lines(_versions(record)), open=False),
    ]
    blocks += [table for table in (tables.inputs(record), tables.settings(samples)) if table.rows]
    yield Section("Repeating this study", blocks)
