"""The `hinosf` command. Each subcommand imports what it needs, so that the light ones start fast."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from studies._support.errors import HOW_TO_RESUME, StudyError
from studies._support.system import require_posix
from studies._support.termination import interrupt_on_sigterm

app = typer.Typer(
    help="The HINO-SF immune optimiser, and tracked studies of its settings.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_ON_ANY_SYSTEM = ("solve", "list", "schema", "init")

StudyFile = Annotated[Path, Argument(metavar="STUDY.yaml", help="The study file.")]
Workers = Annotated[
    int | None,
    Option(min=0, help="Runs at a time. By default, one per core; 0 runs in this process, without Ray."),
]
Address = Annotated[str | None, Option(help="A Ray cluster: ray://HOST:PORT; on a node, HOST:PORT or auto.")]
TrackingUri = Annotated[
    str | None, Option(help="MLflow's store, or none. By default, MLFLOW_TRACKING_URI or SQLite in results/.")
]


def _print_version(wanted: bool) -> None:
    if wanted:
        import hinosf

        print(f"hinosf {hinosf.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    if context.invoked_subcommand not in _ON_ANY_SYSTEM:
        require_posix()


@app.command()
def run(
    study: StudyFile,
    out: Annotated[Path | None, Option(help="The study's folder. By default, results/NAME.")] = None,
    workers: Workers = None,
    address: Address = None,
    slurm: Annotated[bool, Option("--slurm", help="In a Slurm job: run on all of its nodes.")] = False,
    tracking_uri: TrackingUri = None,
) -> None:
    """Run a study, or resume it."""
    from studies._cli.reading import read_study

    if slurm:
        from studies._executors.ray.slurm import job_address

        address = job_address(workers, address)
    plan = read_study(study)

    from studies._driver import run_study
    from studies._modes.table import mode_of

    try:
        record = run_study(plan, out, workers, address, tracking_uri)
    except KeyboardInterrupt:
        print(f"Interrupted. {HOW_TO_RESUME}", file=sys.stderr)
        raise
    raise typer.Exit(0 if mode_of(record).succeeded(record) else 1)


@app.command()
def check(
    study: StudyFile,
    timed: Annotated[bool, Option("--time", help="Try each problem, and estimate the duration.")] = False,
    workers: Workers = None,
) -> None:
    """Validate a study, and count its runs."""
    from studies._cli import checking

    raise typer.Exit(checking.check(study, timed, workers))


@app.command()
def evaluate(
    study: StudyFile,
    values: Annotated[
        list[str] | None, Argument(metavar="NAME=VALUE...", help="The design's variables.")
    ] = None,
    out: Annotated[Path | None, Option(help="The folder with the answer. By default, results/NAME.")] = None,
    problem: Annotated[str | None, Option(help="Which problem, if the study has several.")] = None,
) -> None:
    """Run one design on all cases, against the limits. The rest is the answer's, or the start's."""
    from studies._cli import evaluating

    raise typer.Exit(evaluating.evaluate(study, values or [], out, problem))


@app.command()
def status(folder: Annotated[Path, Argument(metavar="DIR", help="A study's folder, or one above.")]) -> None:
    """Show how far a study has come, its best so far and the time left; or list the studies in a folder."""
    from studies._cli.status import show

    show(folder)


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", help="A study's folder.")]) -> None:
    """Rebuild a study's report and exports from its journal."""
    from studies._outputs import rewrite_report

    print(rewrite_report(folder))


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def choose(
    context: typer.Context,
    folder: Annotated[Path, Argument(metavar="DIR", help="A study's folder.")],
    problem: Annotated[str | None, Option(help="By default, every problem that has a front.")] = None,
) -> None:
    """Pick a point of a study's front, which becomes its chosen design.

    Each --prefer A B N says that objective A matters N times as much as B, from 1 to 9.
    """
    from studies._fronts.choosing import choose
    from studies._outputs import refresh_report

    print(choose(folder, context.args, problem), flush=True)
    if context.args:
        refresh_report(folder)


@app.command()
def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="The studies' folders.")],
    out: Annotated[Path, Option(help="The folder for the comparison.")],
) -> None:
    """Make one comparison from the runs in several folders."""
    from studies._cli import merging
    from studies._outputs import conclude, write_report

    conclude(record := merging.merge(folders, out))
    print(f"The report is {write_report(record)}")


@app.command()
def bundle(
    folder: Annotated[Path, Argument(metavar="DIR", help="A study's folder.")],
    out: Annotated[Path | None, Option(help="The archive. By default, the folder's name with .zip.")] = None,
    study: Annotated[Path | None, Option(help="The study file, if it is not found nearby.")] = None,
    without: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A file or folder to leave out. May be repeated.")
    ] = None,
    vouch: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE", help="A file or folder to pack though it seems to hold a secret. May be repeated."
        ),
    ] = None,
) -> None:
    """Pack a study, its code, its versions and its results for a colleague to repeat."""
    from studies._cli import bundling

    print(bundling.bundle(folder, study, out, without or (), vouch or ()))


@app.command()
def ui(
    results: Annotated[Path, Argument(metavar="DIR", help="The folder of results.")] = Path("results"),
    tracking_uri: TrackingUri = None,
    port: Annotated[
        int | None, Option(min=1, max=65535, help="By default, the first free one from 5000.")
    ] = None,
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open MLflow on the recorded studies."""
    from studies._cli.ui import show

    show(results, tracking_uri, port, browser)


@app.command()
def paper(
    name: Annotated[str | None, Argument(help="One experiment, such as gamma. By default, all.")] = None,
    full: Annotated[bool, Option("--full", help="Use the paper's dimensions, and 30 repeats.")] = False,
    out: Annotated[Path | None, Option(help="By default, results/paper or results/paper-full.")] = None,
    workers: Workers = None,
    address: Address = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Rerun the paper's experiments, and judge its claims."""
    from studies._paper.rerun import rerun

    raise typer.Exit(0 if rerun(name, full, out, workers, address, tracking_uri) else 1)


@app.command()
def init(folder: Annotated[Path, Argument(help="Where to write them.")] = Path()) -> None:
    """Write a study and an objective to start from."""
    from studies._cli import starter

    starter.write(folder)


@app.command("list")
def list_names(
    what: Annotated[
        str | None, Argument(help="functions, kinds, operators, settings, presets or solvers.")
    ] = None,
) -> None:
    """List the functions, kinds, operators, settings, presets and solvers."""
    from studies._cli import listing

    print(listing.listed(what))


@app.command()
def schema() -> None:
    """Print the study file's JSON schema, for an editor."""
    from studies._file.schema import schema_text

    print(schema_text())


@app.command()
def solve(
    name: Annotated[str, Argument(metavar="KIND|FUNCTION", help="See `hinosf list`.")],
    file: Annotated[Path | None, Argument(help="The instance, for a kind.")] = None,
    index: Annotated[int, Option(min=0, help="Which instance of a file that holds several, from 0.")] = 0,
    option: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="See `hinosf list kinds`.")] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet that holds the orders.")] = None,
    encoding: Annotated[str | None, Option(help="The code page of a text file, such as cp1250.")] = None,
    out: Annotated[Path | None, Option(help="Write the plan to this .csv or .xlsx file.")] = None,
    dim: Annotated[int | None, Option(min=1, help="The number of variables, for a function.")] = None,
    instance: Annotated[int, Option(min=0, help="Chooses a function's shift and rotation.")] = 1,
    rotated: Annotated[bool, Option("--rotated", help="Rotate the function.")] = False,
    seconds: Annotated[float | None, Option(help="Stop after this many seconds.")] = None,
    evaluations: Annotated[int | None, Option(min=1, help="Stop after this many evaluations.")] = None,
    generations: Annotated[int | None, Option(min=1, help="Stop after this many generations.")] = None,
    target: Annotated[float | None, Option(help="Stop at this value.")] = None,
    seed: Annotated[int | None, Option(min=0, help="Makes the run repeatable.")] = None,
    preset: Annotated[str, Option(help="default, paper-2021 or paper-2016.")] = "default",
    setting: Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="A setting.")] = None,
    islands: Annotated[int, Option(min=1, help="Populations that search side by side, on Ray.")] = 1,
    workers: Workers = None,
    address: Address = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Optimise one instance file or test function."""
    from studies._cli import solving

    named = [f"{key}={value}" for key, value in (("sheet", sheet), ("encoding", encoding)) if value]
    entry = solving.problem_entry(name, file, index, [*(option or []), *named], dim, instance, rotated)
    if out is not None:
        solving.check_out(out, entry)
    budget = {"seconds": seconds, "evaluations": evaluations, "generations": generations, "target": target}
    settings = {"preset": preset, **solving.pairs(setting or [], "--set")}
    problem = solving.load_problem(entry)
    if islands == 1 and address is None:
        answer = solving.on_one_core(problem, budget, settings, seed)
    else:
        require_posix()
        answer = solving.on_islands(problem, entry, budget, settings, seed, islands, workers, address)
    raise typer.Exit(solving.show(problem, answer, as_json, out))


def main() -> None:
    """Exit with 0 when done, 1 if runs failed, 2 for bad input, and 130 when interrupted."""
    interrupt_on_sigterm()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may have letters that the terminal lacks.
    try:
        app(prog_name="hinosf")
    except StudyError as error:
        sys.exit(f"error: {error}")
    except ValueError as error:
        from hinosf import InputError

        if not isinstance(error, InputError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
