import itertools
import math

import numpy as np
import pytest
from scipy import stats

from studies._analysis.comparison import Comparison, fewest_repeats
from studies._analysis.curves import Curves, shares_of_targets
from studies._analysis.description import bootstrap, quantile, summary
from studies._analysis.effects import trend, varied_settings
from studies._analysis.samples import samples_of
from studies._analysis.verdict import verdict
from studies._paper.ratios import cost_ratio, error_ratio
from studies._support.holm import holm
from studies._support.signed_rank import two_sided_p

TEN = np.arange(10.0)


def judged(record):
    comparison = Comparison(samples_of(record, record.runs))
    return comparison, verdict(comparison)


def described(record, variant="a"):
    samples = samples_of(record, record.runs)
    return summary(samples["p"][variant], Curves(record, samples).hits.get(("p", variant)))


def simulated(rng, problems, offsets, noises):
    """Each problem has its own scale, and each seed an effect that all variants share."""
    outcomes = {}
    for problem in range(problems):
        shared = rng.normal(size=12)
        outcomes[f"p{problem}"] = {
            f"v{i}": 100**problem * (shared + offset + noise * rng.normal(size=12))
            for i, (offset, noise) in enumerate(zip(offsets, noises, strict=True))
        }
    return outcomes


@pytest.mark.parametrize(("problems", "noises"), [(1, [1, 1]), (1, [0.3, 1, 3]), (2, [0.5, 1, 4])])
def test_equally_good_variants_rarely_give_a_winner(recorded, problems, noises):
    rng, studies = np.random.default_rng(5), 150
    verdicts = [
        judged(recorded(simulated(rng, problems, [0] * len(noises), noises)))[1] for _ in range(studies)
    ]
    false = sum(" beat " in text or not text.startswith("No difference was shown") for text in verdicts)
    assert 0 < false <= stats.binom.ppf(0.95, studies, 0.05)


def test_a_planted_difference_is_found(recorded):
    rng = np.random.default_rng(6)
    verdicts = [judged(recorded(simulated(rng, 3, [0, -1.5, 0], [1, 1, 1])))[1] for _ in range(50)]
    assert sum(text.startswith("v1 is the best over the 3 problems together") for text in verdicts) >= 48


def test_p_and_effect_are_those_of_the_textbook(recorded):
    comparison, text = judged(recorded({"p": {"worse": TEN + 2.5, "better": TEN}}))
    (contrast,) = comparison.overall
    assert (contrast.winner, contrast.p) == ("better", 2 / 2**10)
    assert contrast.effect == pytest.approx(stats.mannwhitneyu(TEN + 2.5, TEN).statistic / 100)
    assert text == "better is the best on p: it beat worse (p = 0.002)."
    assert judged(recorded({"p": {"a": TEN, "b": TEN + 1}}, maximize=True))[0].overall[0].winner == "b"


def test_holm_steps_down_and_counts_the_whole_family():
    assert holm([0.01, 0.04, 0.03, 0.005], 4) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.01], 45) == [0.45]


@pytest.mark.parametrize("variants", [2, 3, 5])
def test_the_fewest_repeats_are_just_enough(recorded, variants):
    def shown(repeats):
        outcomes = {f"v{i}": np.arange(repeats) + 100 * i for i in range(variants)}
        return judged(recorded({"p": outcomes}))[1]

    assert shown(fewest_repeats(variants)).startswith("v0 is the best")
    assert "With so few runs none could be" in shown(fewest_repeats(variants) - 1)


@pytest.mark.parametrize(("a", "b"), [([429] * 10, [429] * 10), (TEN * 1e-14, TEN * 1e-14 + 5e-13)])
def test_equal_results_and_those_within_the_precision_show_no_difference(recorded, a, b):
    comparison, text = judged(recorded({"p": {"a": a, "b": b, "c": a}, "q": {"a": a, "b": b, "c": a}}))
    assert text.startswith("No difference was shown")
    assert [contrast.p for contrast in comparison.overall] == [1, 1, 1] and comparison.friedman_p is None


@pytest.mark.parametrize("bad", [None, {"best": -99.0, "violation": 0.5}, {"best": None}])
def test_failed_and_infeasible_runs_count_against_a_variant(recorded, bad):
    record = recorded({"p": {"a": [-50] + [bad] * 19, "b": np.arange(20)}})
    assert judged(record)[1].startswith("b is the best")
    assert described(record)["median"].value == described(record)["mean"].value == math.inf


def test_runs_that_reach_the_target_are_compared_by_speed(recorded):
    quick, slow = ([{"best": 0.0, "evaluations": base + i} for i in range(10)] for base in (100, 200))
    text = judged(recorded({"p": {"slow": slow, "quick": quick}}, target=0.0))[1]
    assert text.startswith("quick is the best") and "about speed" in text


def test_opposite_results_on_two_problems_are_pointed_out(recorded):
    comparison, text = judged(recorded({"p": {"a": TEN, "b": TEN + 20}, "q": {"a": TEN + 20, "b": TEN}}))
    assert text.startswith("No difference was shown") and "a beat b on p, and lost to it on q" in text
    assert comparison.tally("a", "b") == (1, 0, 1)


def test_friedman_ranks_are_mean_ranks_over_problems(recorded):
    table = np.array([[1, 2, 3], [1, 3, 2], [2, 1, 3], [1, 2, 3]])
    outcomes = {
        f"p{i}": {name: [x] * 3 for name, x in zip("abc", row, strict=True)} for i, row in enumerate(table)
    }
    comparison, _ = judged(recorded(outcomes))
    assert comparison.mean_ranks == {"a": 1.25, "b": 2.0, "c": 2.75}
    assert comparison.friedman_p == pytest.approx(stats.friedmanchisquare(*table.T).pvalue)


def test_a_description_has_the_usual_figures_and_the_expected_running_time(recorded):
    runs = [{"best": 10.0, "evaluations": 100}, {"best": 10.0, "evaluations": 300}, 14, 18]
    about = described(recorded({"p": {"a": runs}}, optimum=10.0))
    assert (about["mean"].value, about["median"].value, about["Q1"], about["Q3"]) == (3, 2, 0, 5)
    assert about["deviation"] == pytest.approx(np.std([0, 0, 4, 8], ddof=1))
    assert about["success rate"].value == 0.5
    assert about["expected evaluations"].value == (100 + 300 + 1000 + 1000) / 2


def test_the_bootstrap_agrees_with_scipys():
    values = np.random.default_rng(1).exponential(size=40)
    theirs = stats.bootstrap((values,), np.mean, method="percentile", rng=1).confidence_interval
    assert bootstrap(lambda x: x.mean(axis=-1), values)[1:] == pytest.approx(theirs, rel=0.04)


def test_the_share_of_targets_counts_the_logarithm_of_the_error(recorded):
    record = recorded({"p": {"all": [0.0], "half": [(50 * 1e-8) ** 0.5 * 0.99], "none": [None]}}, optimum=0.0)
    shares = shares_of_targets(record)
    assert [share[-1] for share in shares.values()] == pytest.approx([1, 26 / 51, 0])


def test_a_trend_recovers_a_planted_power_law(recorded):
    rng, radii = np.random.default_rng(2), {f"r{r}": r for r in (1, 2, 4, 8, 16)}
    outcomes = {
        f"d{d}": {name: abs(math.log(r / d**0.5)) + 0.1 * rng.normal(size=10) for name, r in radii.items()}
        for d in (4, 16, 64)
    }
    record = recorded(outcomes, dimensions={"d4": 4, "d16": 16, "d64": 64})
    found = trend(samples_of(record, record.runs).every, radii, lambda sample: sample.problem.dimension)
    assert [best.value for best in found.best.values()] == [2, 4, 8]
    assert found.exponent == pytest.approx((0.5, 0.5, 0.5))


def test_ratios_are_geometric_means_over_problems(recorded):
    def sides(record):
        return [([group["a"]], [group["b"]]) for group in samples_of(record, record.runs).values()]

    def taking(evaluations, best=0.0):
        return [{"best": best, "evaluations": evaluations}] * 4

    outcomes = {"p": {"a": taking(200), "b": taking(100)}, "q": {"a": taking(800), "b": taking(100)}}
    for record in (recorded(outcomes, target=0.0), recorded(outcomes)):
        assert cost_ratio(record, sides(record), "generations") == pytest.approx((4, 4, 4))
    never = recorded({"p": {"a": taking(100, 5.0), "b": taking(100, 7.0)}}, target=0.0, optimum=1.0)
    assert cost_ratio(never, sides(never), "evaluations") is None
    assert error_ratio(never, sides(never)).value == pytest.approx(4 / 6)


def test_a_leader_that_lost_a_test_is_not_said_to_rank_first(recorded):
    seeds = 10 * np.arange(60.0)
    # The first is a little worse than the second on most seeds, and far better on a few.
    record = recorded({"p": {"a": np.where(seeds < 540, seeds + 1, -seeds), "b": seeds, "c": seeds + 1000}})
    comparison, text = judged(record)
    assert comparison.variants[0] == "a" and text == "No variant was shown to be the best on p, but b beat a."


def test_a_target_of_zero_is_the_last_target_like_any_other(recorded):
    record = recorded({"p": {"a": [0.0]}}, optimum=-5.0, target=0.0)
    assert shares_of_targets(record)["a"][-1] == 1


def test_a_settings_effect_includes_its_default(recorded):
    given = {"base": {}, "high": {"gamma": 0.9}, "other": {"clones": 5}, "rival": {"solver": "random"}}
    outcomes = {name: [{"best": 1.0, "settings": {"gamma": 0.7} | own}] for name, own in given.items()}
    record = recorded({"p": outcomes}, settings=given)
    assert varied_settings(record, samples_of(record, record.runs)) == {
        "gamma": {"base": 0.7, "high": 0.9},
        "solver": {"base": "hinosf", "high": "hinosf", "other": "hinosf", "rival": "random"},
    }


def test_a_quantile_is_infinite_only_if_a_value_beside_it_is():
    rows = [[1e308, 1.5e308], [-1e308, 1e308], [1, math.inf], [-math.inf, 1], [math.inf, math.inf]]
    assert quantile(np.array(rows), 0.5).tolist() == [1.25e308, 0, math.inf, -math.inf, math.inf]
    assert quantile(np.array([math.inf, 1e300, 1]), 0.5) == 1e300
    assert quantile(TEN, 0.25) == np.quantile(TEN, 0.25)


def counted_p(signed_ranks):
    signs = np.array(list(itertools.product((-1, 1), repeat=len(signed_ranks))))
    return np.mean(np.abs(signs @ np.abs(signed_ranks)) >= abs(sum(signed_ranks)))


def test_the_signed_rank_test_counts_all_sign_patterns_also_with_ties():
    assert two_sided_p(np.array([-2, 2, 2, 5.5, 5.5, 5.5, 5.5])) == 0.0625
    rng = np.random.default_rng(0)
    for size in list(range(1, 12)) * 10:
        differences = rng.choice([-3, -1, 1, 2, 3], size)
        ranks = np.sign(differences) * stats.rankdata(np.abs(differences))
        assert two_sided_p(ranks) == pytest.approx(counted_p(ranks))
    many = np.repeat([-150.5, 150.5], [130, 170])  # With all ranks tied, it is the sign test.
    assert two_sided_p(many) == pytest.approx(stats.binomtest(130, 300).pvalue, rel=0.02)


def test_with_many_ties_false_winners_stay_within_the_level():
    """Every outcome of seven pairs that each win or lose by one or two steps, as equal variants give them."""
    outcomes = list(itertools.product([-2, -1, 1, 2], repeat=7))
    ranks = np.sign(outcomes) * stats.rankdata(np.abs(outcomes), axis=1)
    assert 0 < np.mean([two_sided_p(row) <= 0.05 for row in ranks]) <= 0.05


def test_the_ranking_goes_by_the_rank_that_it_shows(recorded):
    close, far = {"a": [1, 3, 5], "b": [2, 4, 6]}, {"a": [7, 8, 9], "b": [1, 2, 3]}
    comparison, _ = judged(recorded({"p": close, "q": close, "r": far}))
    assert comparison.mean_standings["b"] < comparison.mean_standings["a"]
    assert comparison.variants == ["a", "b"] and comparison.mean_ranks["a"] < comparison.mean_ranks["b"]


def test_the_verdict_names_a_problem_without_a_feasible_run(recorded):
    infeasible = [{"best": 1.0, "violation": 2.0}] * 10
    text = judged(recorded({"p": {"a": TEN, "b": TEN + 20}, "q": {"a": infeasible, "b": infeasible}}))[1]
    assert text.endswith("Nothing feasible was found on q.")
