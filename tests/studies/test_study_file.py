import codecs
import gzip
import json
import textwrap
import tracemalloc
from pathlib import Path

import jsonschema
import pydantic
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hinosf import InputError
from studies._file.reader import read_study
from studies._file.schema import schema_text
from studies._file.source import StudySource, dump, from_file

ROOT = Path(__file__).resolve().parents[2]
SPHERE = "problems:\n  - {function: sphere, dim: 2}\n"
MODEL = "def cost(x):\n    return x @ x\n"
OWN = "problems:\n  - objective: model.py:cost\n    bounds: [[0, 1]]\n"
CLEAN = """\
name: clean
seed: 3
repeats: 4
budget: {evaluations: 1000, target_error: 0.00000001}
problems:
  - function: [rastrigin, ackley]
    dim: 3
settings:
  preset: paper-2021
compare:
  gamma: [0.1, 0.9]
"""


def meaning(study):
    specs = [(spec.label, spec.definition, spec.limits, spec.optimum) for spec in study.all_problems]
    return study.name, study.seed, study.repeats, specs, [variant.given for variant in study.variants]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (SPHERE + "repeets: 3", 3, "repeets: unknown key 'repeets'; did you mean 'repeats'?"),
        (SPHERE + "budget:\n  evaluation: 5", 4, "budget.evaluation: unknown key 'evaluation'; did you mean"),
        (SPHERE + "budget: {evaluations: 0}", 3, "budget.evaluations: must be greater than or equal to 1"),
        (SPHERE + "budget: {generations: 2.5}", 3, "expected a whole number, got 2.5"),
        (SPHERE + "budget: {seconds: .nan}", 3, "budget.seconds: must be a finite number"),
        (SPHERE + "budget: {evaluations: 9, evaluations_per_dim: 9}", 3, "not both"),
        (SPHERE + "budget: {evaluations: 20,000}", 3, "evaluations: a comma ends a value here; write 20000"),
        (SPHERE + "settings: {gamma: 0,5}", 3, "gamma: a comma ends a value here; write 0.5"),
        (SPHERE + "budget: 100", 3, "budget: expected keys with values, got 100"),
        (SPHERE + "preset: paper-2021", 3, "preset: goes under settings"),
        (SPHERE + "evaluations: 100", 3, "evaluations: goes under budget"),
        (SPHERE + "tune:\n  gamma: [0, 1]", 4, "tune.gamma: goes under tune.space"),
        (SPHERE + "settings: {solver: scipy-de, mutation: 3}", 3, "settings.mutation: must be less than 2"),
        (SPHERE + "repeats: true", 3, "expected a number, got true"),
        (SPHERE + "seed: 1\nseed: 2", 4, "seed: repeated; it is also on line 3"),
        (SPHERE + "seed: 1\nSeed: 2", 4, "repeated, in another letter case"),
        (
            SPHERE + "settings:\n  clones: 9\n  gama: 1",
            5,
            "settings.gama: unknown setting 'gama'; did you mean",
        ),
        (SPHERE + "settings:\n  gamma: 2\ncompare: {clones: [5, 6]}", 4, "settings.gamma: should be less"),
        (SPHERE + "compare:\n  clones: [5]\n  gamma: [0.5, 7]", 5, "compare.gamma: should be less"),
        (SPHERE + "compare:\n  gamma: [0.5, 0.5]", 3, "two variants are called 'gamma=0.5'"),
        (SPHERE + "compare:\n  gamma: []", 4, "must not be empty"),
        (SPHERE + "compare:\n  islands.topology: [rign]", 4, "did you mean 'ring'?"),
        (SPHERE + "variants:\n  a: {}\n  b:\n    crossover: two-point", 6, "does not suit real variables"),
        (SPHERE + "variants:\n  a: {solver: scipy-de, popsise: 3}", 4, "did you mean 'popsize'?"),
        (SPHERE + "baselines:\n  - random\n  - scipy_de", 5, "did you mean 'scipy-de'?"),
        (SPHERE + "budget: {generations: 5}\nbaselines: [random]", 4, "random has no generations"),
        (SPHERE + "budget: {generations: 5, evaluations: 99}\nbaselines: [random]", 4, "has no generations"),
        (SPHERE + "budget: {generations: 3}\nislands:\n  count: 4", 5, "4 islands cannot share the budget"),
        (SPHERE + "islands:\n  settings: [{gama: 1}]", 4, "did you mean 'gamma'?"),
        (SPHERE + "tune:\n  space:\n    gamma: {low: 0, high: 2}", 5, "tune.space.gamma: should be less"),
        (SPHERE + "tune:\n  space:\n    gamma: {low: 1, high: 0}", 5, "low (1) is above high (0)"),
        (SPHERE + "tune:\n  space:\n    gamma: {low: 0, high: 1, log: true}", 5, "above 0 on a log scale"),
        (SPHERE + "tune:\n  space:\n    clones: {low: 1.5, high: 9}", 5, "takes whole numbers"),
        (SPHERE + "tune:\n  space:\n    repair: [true, false]", 5, "has no effect on these problems"),
        (SPHERE + "tune:\n  space:\n    selection: [rank, Rank]", 5, "lists 'rank' twice"),
        (SPHERE + "tune:\n  runs: 5\n  space: {gamma: [0, 1]}", 4, "unknown key"),
        (SPHERE + "tune: {space: {gamma: [0, 1]}}\ncompare: {clones: [5]}", 3, "either tune or compare"),
        (SPHERE + "holdout: [{function: ackley, dim: 2}]", 3, "only a tuning's validation"),
        (SPHERE + "  - {function: sphere, dim: 2}", 3, "sphere-d2 is listed twice"),
        (SPHERE + "  - {function: rastrigen, dim: 2}", 3, "did you mean 'rastrigin'?"),
        (SPHERE + "  - {functoin: sphere, dim: 2}", 3, "did you mean 'function'?"),
        (SPHERE + "  - {function: sphere}", 3, "problems.dim: this key is required"),
        (SPHERE + "  - sphere", 3, "expected a problem such as"),
        (SPHERE + "  - {kind: setcover, file: x}", 3, "did you mean 'set-cover'?"),
        (SPHERE + "  - {kind: tsp, file: model.pi}", 3, "no such file: model.pi; did you mean 'model.py'?"),
        (SPHERE + "  - {kind: tsp, file: a, kref: 1}", 3, "unknown key 'kref'"),
        (SPHERE + "  - {objective: 'model.py:cots', binary: 3}", 3, "has no 'cots': did you mean 'cost'?"),
        (SPHERE + "  - {objective: model.py, binary: 3}", 3, "expected file.py:name"),
        (SPHERE + "  - {objective: 'model.py:cost'}", 3, "needs bounds, variables, binary or permutation"),
        (SPHERE + "  - {objective: 'model.py:cost', bounds: [[1, 0]]}", 3, "low (1) is above high (0)"),
        (SPHERE + "  - {objective: 'model.py:cost', bounds: [0, 1]}", 3, "every variable is fixed"),
        (OWN + "    args: [.inf]", 4, "args: must be finite"),
        (OWN + "budget: {target_error: 1}", 2, "give its best_known"),
        (SPHERE + "  - {command: ./sim --w 1, variables: {w: [0, 1]}}", 3, "no shell is used"),
        (SPHERE + "  - {command: [echo, {w}], variables: {w: [0, 1]}}", 3, 'in quotes: "{w}"'),
        (SPHERE + "  - {command: [echo, '{widht}'], variables: {width: [0, 1]}}", 3, "did you mean 'width'?"),
        (SPHERE + "  - {command: [echo, '{a b}'], variables: {a b: [0, 1]}}", 3, "must be one word"),
        (SPHERE + "  - {command: [echo], variables: {w: [0, 1]}}", 3, "the program would not get it"),
        (SPHERE + "  - {command: [./model.py, '{w}'], variables: {w: [0, 1]}}", 3, "is not executable"),
        (SPHERE + "  - {command: [model.py, '{w}'], variables: {w: [0, 1]}}", 3, "write ./model.py"),
        ("problems: [{function: sphere, dim: 2}\nseed: 1\nrepeats: 2", 1, "not YAML"),
        (SPHERE + "name: !!python/object:os.system x", 3, "tags such as"),
        (SPHERE + "---\nseed: 1", 3, "a second document"),
        ("seed: 1", 1, "problems: this key is required"),
        ("", 1, "expected a study"),
        ("200 1000\n1 1 1", 1, "expected a study"),
    ],
)
def test_a_mistake_is_named_with_its_line(write, text, line, message):
    write("model.py", MODEL)
    with pytest.raises(InputError) as caught:
        read_study(write("study.yaml", text).name)
    assert str(caught.value).startswith(f"study.yaml:{line}: ")
    assert message in str(caught.value)


def test_a_mistake_in_another_file_names_that_file(write):
    write("model.py", "def cost(x):\n    return x +\n")
    with pytest.raises(InputError, match=r"model\.py:2: not valid Python"):
        read_study(write("study.yaml", OWN))


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("\n", "\r\n").encode(),
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace("  ", "\t").encode(),
        CLEAN.replace(": ", ":\t").encode(),
        CLEAN.replace("\n", "  \n\n# A comment.\n").encode(),
        CLEAN.replace(" ", "\xa0").encode(),
        CLEAN.rstrip().encode(),
        CLEAN.upper().replace("CLEAN", "clean").encode(),
        CLEAN.replace("1000,", "1e3,").replace("0.00000001", "1e-8").encode(),
        CLEAN.replace("1000,", "1_000,").encode(),
        f"%YAML 1.2\n---\n{CLEAN}...\n".encode(),
        CLEAN.replace("  preset: paper-2021", "  <<: &paper {preset: paper-2021}").encode(),
    ],
)
def test_a_file_means_the_same_however_it_was_saved(write, saved):
    path = write("study.yaml", CLEAN)
    clean = meaning(read_study(path))
    path.write_bytes(saved)
    assert meaning(read_study(path)) == clean
    assert clean[3][0][2].evaluations == 1000 and clean[3][0][2].target == 1e-8


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 60))
TEN = list(range(1, 11))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPHERE + "compare:\n" + "".join(f"  s{i}: {TEN}\n" for i in range(9)), "1,000,000,000 variants"),
        (SPHERE + f"repeats: 1e6\ncompare: {{clones: {TEN}}}", "10,000,000 runs"),
        (
            SPHERE + "tune: {trials: 2, validation: 1e6, space: {gamma: {low: 0, high: 1}}}",
            "a study may have 1,000,000",
        ),
        (
            f"problems: [{{function: sphere, dim: {list(range(1, 201))}, instance: {list(range(200))}}}]",
            "40,000",
        ),
        ("problems: [{function: sphere, dim: 1e12}]", "less than or equal to 100000"),
        (LAUGHS, "counting what aliases repeat"),
        ("a: &a [*a]", "refers to no anchor"),
        ("[" * 100_000, "nested more than 20 deep"),
        ("#" * 2**21, "larger than the limit of 1 MiB"),
    ],
    ids=range(9),
)
def test_a_study_past_a_limit_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_study(write("study.yaml", text))


def test_lists_give_every_combination_and_labels_do_not_depend_on_later_problems(write):
    write("model.py", MODEL)
    problems = [
        {"function": ["ackley", "sphere"], "dim": 2, "instance": [1, 2]},
        {"function": "sphere", "dim": 3, "rotated": True, "shifted": False},
        {"kind": "set-cover", "cube": 3},
        {"objective": "model.py:cost", "binary": 3},
        {"objective": "model.py:cost", "binary": 4},
    ]
    labels = [spec.label for spec in read_study({"problems": problems}).problems]
    assert labels[:4] == ["ackley-d2", "ackley-d2-i2", "sphere-d2", "sphere-d2-i2"]
    assert labels[4:] == ["sphere-d3-rotated-unshifted", "cycle-cover-3", "cost", "cost-2"]
    assert [spec.label for spec in read_study({"problems": problems[:-1]}).problems] == labels[:-1]


def test_a_problems_budget_replaces_the_limits_or_the_target(write):
    write("model.py", MODEL)
    own = {"objective": "model.py:cost", "binary": 4, "maximize": True, "best_known": 4}
    problems = [
        {"function": "sphere", "dim": 3},
        {"function": "sphere", "dim": 4, "budget": {"generations": 7}},
        {"function": "sphere", "dim": 5, "budget": {"target": 2}},
        own,
    ]
    study = read_study({"budget": {"evaluations_per_dim": 10, "target_error": 0.5}, "problems": problems})
    limits = [
        (spec.limits.evaluations, spec.limits.generations, spec.limits.target) for spec in study.problems
    ]
    assert limits == [(30, None, 0.5), (None, 7, 0.5), (50, None, 2), (40, None, 3.5)]
    assert read_study({"problems": problems[:1]}).problems[0].limits.evaluations == 30_000


def test_shared_settings_reach_only_the_variants_of_their_solver(write):
    text = """
        settings: {gamma: 0.2}
        islands: {count: 3}
        variants:
          plain: {islands: null}
          more: {islands: {count: 5}, clones: 7}
          rival: {solver: scipy-de, init: Sobol}
        baselines: [random]
    """
    plain, more, rival, baseline = read_study(write("s.yaml", SPHERE + textwrap.dedent(text))).variants
    assert plain.given == {"gamma": 0.2}
    assert (more.settings, more.islands.count) == ({"gamma": 0.2, "clones": 7}, 5)
    assert rival.given == {"solver": "scipy-de", "init": "sobol"}
    assert baseline.given == {"solver": "random"}


def test_a_programs_arguments_stay_as_typed(write):
    text = "problems: [{command: [echo, 007, 1.10, 1e5, true, '{w}'], variables: {w: [0, 1]}}]"
    (spec,) = read_study(write("study.yaml", text)).problems
    assert spec.definition.command == ["echo", "007", "1.10", "1e5", "true", "{w}"]


def test_an_objectives_inputs_are_what_its_code_imports_and_names(write):
    write("model.py", "import parts.loads\nfrom helper import f\ndef cost(x): return open('data.csv')")
    write("helper.py", "def f(): return './sim --mesh meshes/a.dat'")
    for name in ("parts/__init__.py", "parts/loads.py", "parts/unused.py", "data.csv", "sim", "meshes/a.dat"):
        write(name, "")
    write("notes.txt", "")
    write(".env", "")
    (spec,) = read_study(write("study.yaml", OWN)).problems
    assert set(spec.inputs) == {
        *("model.py", "helper.py", "parts/__init__.py", "parts/loads.py", "data.csv", "sim", "meshes/a.dat")
    }
    assert "notes.txt" in spec.neighbours and ".env" not in spec.neighbours


def test_a_programs_inputs_are_what_its_words_name_and_it_must_be_able_to_start(write):
    study = {"problems": [{"command": ["./sim", "--mesh=a.dat", "{w}"], "variables": {"w": [0, 1]}}]}
    write("a.dat", "")
    sim = write("sim", "#!/bin/sh\necho 1", executable=True)
    assert set(read_study(study).problems[0].inputs) == {"sim", "a.dat"}
    for text, message in ((b"#!/bin/sh\r\necho 1", "Windows line ends"), (b"echo 1", "such as #!/bin/sh")):
        sim.write_bytes(text)
        with pytest.raises(InputError, match=message):
            read_study(study)


def test_a_mapping_cannot_hold_a_solver_that_is_a_function():
    with pytest.raises(InputError, match=r"file\.py:name"):
        read_study({"problems": [{"objective": sum, "binary": 3}], "settings": {"solver": sum}})


@pytest.mark.parametrize("text", ["1e5", "007", "null", "a: b", "x\ty", "é # z", "1_000", "-", "<<"])
def test_text_in_a_mapping_stays_text(text):
    study = read_study({"description": text, "problems": [{"function": "sphere", "dim": 2}]})
    assert study.description == text


def test_the_examples_are_valid_and_meet_the_published_schema():
    published = (ROOT / "docs" / "study.schema.json").read_text()
    # Other versions of pydantic word the same schema differently, but it must still have the same keys.
    if f"pydantic=={pydantic.VERSION}\n" in (ROOT / "constraints.txt").read_text():
        assert published == schema_text() + "\n", "run: hinosf schema > docs/study.schema.json"
    old, new = (
        {name: set(model.get("properties", ())) for name, model in json.loads(text)["$defs"].items()}
        for text in (published, schema_text())
    )
    assert old == new
    schema = json.loads(published)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in [*ROOT.glob("examples/**/*.yaml"), ROOT / "studies/_cli/starter_files/study.yaml"]:
        has_own_test = path.parent.name in ("minisat", "starter_files") or path.stem == "after-sweep"
        assert has_own_test or read_study(path).problems
        validator.validate(from_file(path).data)
    with pytest.raises(jsonschema.ValidationError):
        validator.validate({"problems": [{"function": "sphere", "dim": 2}], "settings": {"gamma": 2}})


FULL = {
    "name": "full",
    "repeats": 2,
    "budget": {"evaluations": 100, "target": 1},
    "problems": [
        {"function": ["sphere"], "dim": 2, "best_known": 0},
        {
            "objective": "model.py:cost",
            "bounds": [[0, 1]],
            "args": [1],
            "files": ["model.py"],
            "integrality": True,
        },
        {"command": ["echo", "{w}"], "variables": {"w": {"low": 0, "high": 1}}},
    ],
    "settings": {"preset": "default", "selection": "rank"},
    "islands": {"count": 2, "settings": [{"gamma": 0.1}]},
    "baselines": ["random"],
    "resources": {"cpus": 1},
}
ENDINGS = [
    {"compare": {"gamma": [0.1], "islands": [{"count": 3}]}, "variants": {"a": {"solver": "scipy-de"}}},
    {"tune": {"trials": 3, "space": {"gamma": {"low": 0, "high": 1}, "selection": ["rank"]}}},
]
TEXT = dump(FULL | ENDINGS[1])
WORDS = st.sampled_from(
    ["kind", "cube", "tsp", "set-cover", "solver", "islands", "preset", "low", "a.py:f", "."]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.floats() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)
FUZZ = settings(max_examples=300, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))


def is_read_or_refused(study):
    try:
        return bool(read_study(study).variants)
    except InputError as error:
        return bool(error.cause)


@FUZZ
@given(st.data())
def test_any_value_anywhere_gives_a_study_or_a_clear_error(write, monkeypatch, data):
    write("model.py", MODEL)
    study = holder = json.loads(json.dumps(FULL | data.draw(st.sampled_from(ENDINGS))))
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not isinstance(holder[key], dict | list) or data.draw(st.integers(0, 3)) == 3:
            break
        holder = holder[key]
    renamed = isinstance(holder, dict) and data.draw(st.integers(0, 3)) == 3
    holder[data.draw(WORDS) if renamed else key] = data.draw(VALUES)
    with monkeypatch.context() as patch:
        if data.draw(st.integers(0, 7)) < 7:  # Writing and parsing YAML takes nine tenths of the time.
            patch.setattr(
                "studies._file.reader.from_mapping", lambda it: StudySource("", None, Path.cwd(), it)
            )
        assert is_read_or_refused(study)


@FUZZ
@given(st.integers(0, 700), st.integers(0, 9), st.text("[]{}:,-&*!|>'\"%@#\\\n\t <ux1\0é", max_size=6))
def test_any_damage_to_the_text_gives_a_study_or_a_clear_error(write, place, cut, inserted):
    write("model.py", MODEL)
    assert is_read_or_refused(write("study.yaml", TEXT[:place] + inserted + TEXT[place + cut :]))


def test_a_name_or_a_path_that_looks_like_a_number_is_as_typed(write):
    write("007", "1 5\n4 3\n")
    text = (
        "name: 1.10\nproblems: [{kind: knapsack, file: 007, name: 1e3}, {kind: knapsack, file: 007, name: }]"
    )
    study = read_study(write("study.yaml", text))
    assert [study.name, *(spec.label for spec in study.problems)] == ["1.10", "1e3", "007"]


@pytest.mark.parametrize(
    "line",
    [
        "budget: {evaluations: 20.000}",
        "repeats: 1.000",
        "compare: {clones: [50, 1.000]}",
        "islands: {every: 2.500}",
        "budget: {evaluations: '20.000'}",
        "budget: {seconds: &n 20.000, evaluations: *n}",
        "tune: {space: {clones: {levels: [50, 1.000]}}}",
        "  - {objective: 'model.py:cost', variables: {n: {low: 1, high: 20.000, Integer: true}}}",
        "  - {objective: 'model.py:cost', bounds: [[0, 1], [1, 20.000]], integrality: [false, true]}",
    ],
)
def test_a_count_with_a_point_before_three_digits_is_ambiguous(write, line):
    write("model.py", MODEL)
    with pytest.raises(InputError, match=r"study.yaml:3: .* is (\d+)\.(\d{3}) meant as \1\2 or as \1\?"):
        read_study(write("study.yaml", SPHERE + line))


def test_other_numbers_may_have_three_decimals(write):
    text = SPHERE + "settings: {gamma: 1.000, clones: 20.0}\nbudget: {seconds: 1.500}"
    assert read_study(write("study.yaml", text)).problems[0].limits.seconds == 1.5
    write("model.py", MODEL)
    text = (
        "problems: [{objective: 'model.py:cost', bounds: [[0, 2.500], [0, 1]], integrality: [false, true]}]"
    )
    assert read_study(write("study.yaml", text)).problems[0].space.high[0] == 2.5


@pytest.mark.parametrize("indent", ["  ", "\t"])
def test_args_arrive_as_typed(write, tmp_path, indent):
    write("model.py", MODEL)
    lines = [
        "problems:",
        "\t- objective: model.py:cost",
        "\t\tbinary: 2",
        "\t\targs:",
        "\t\t- [tRUE, True, nuLL, 1.000]",
    ]
    text = (
        "\n".join(lines).replace("\t", indent)
        + f"\n{indent * 2}- |\n{indent * 3}a\tb\n\n{indent * 3}\tc\xa0d\n"
    )
    (tmp_path / "study.yaml").write_text(text + f"{indent * 2}maximize:\ttRUE\n")
    (spec,) = read_study("study.yaml").problems
    assert spec.definition.args == [["tRUE", True, "nuLL", 1.0], "a\tb\n\n\tc\xa0d\n"] and spec.maximize


def test_an_error_in_a_generated_problem_names_the_key_at_fault():
    for problem, key in (
        ({"kind": "set-cover", "cube": 40}, "cube"),
        ({"function": "sphere", "dim": 100_000, "rotated": True}, "rotated"),
        ({"function": "rosenbrock", "dim": 1}, "dim"),
        ({"suite": "cec2022", "dim": 7}, "dim"),
        ({"suite": "bobb", "dim": 2}, "suite"),
    ):
        with pytest.raises(InputError, match=rf"^problems\.{key}: "):
            read_study({"problems": [problem]})


def test_reading_a_study_builds_no_test_function(monkeypatch):
    monkeypatch.setattr("hinosf.problems.function", None)
    tracemalloc.start()
    study = read_study({"problems": [{"function": "sphere", "dim": list(range(98_901, 99_001))}]})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert study.problems[-1].space.size == 99_000 and peak < 50e6


def test_a_suite_names_all_its_functions():
    study = read_study({"problems": [{"suite": "BBOB", "dim": [2, 3]}, {"suite": "cec2022", "dim": 10}]})
    labels = [spec.label for spec in study.problems]
    assert len(labels) == 60 and (labels[0], labels[47], labels[-1]) == (
        "bbob-1-d2",
        "bbob-24-d3",
        "cec2022-12-d10",
    )


def test_a_misspelt_setting_of_a_users_solver_is_found_without_running_it(write):
    write(
        "mine.py",
        """
        raise SystemExit
        def plain(fun, bounds, seed, stepSize=1): ...
        def anything(fun, bounds, **settings): ...
        class Walk:
            def start(self, problem, seed, limits, *, stepSize=1): ...
        """,
    )
    for name in ("plain", "Walk"):
        assert read_study(
            write("study.yaml", SPHERE + f"settings: {{solver: 'mine.py:{name}', STEPSIZE: 2}}")
        )
        text = SPHERE + f"settings: {{solver: 'mine.py:{name}'}}\ntune:\n  space: {{stpesize: [1, 2, 3]}}"
        with pytest.raises(InputError, match=r":5: tune.space.stpesize: .* did you mean 'stepsize'"):
            read_study(write("study.yaml", text))
    assert read_study(write("study.yaml", SPHERE + "settings: {solver: 'mine.py:anything', stpe: 2}"))
