"""The `hinosf` command. Each subcommand imports what it needs, so that the light ones start fast."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from studies._errors import StudyError

app = typer.Typer(
    help="The HINO-SF immune optimiser, and tracked studies of its settings.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Workers = Annotated[int | None, Option(min=1, help="Runs at a time. By default, one per core.")]
Address = Annotated[str | None, Option(help="A Ray cluster: HOST:PORT, or auto on one of its nodes.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from hinosf._version import VERSION

        print(f"hinosf {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def solve(
    name: Annotated[str, Argument(metavar="KIND|FUNCTION", help="See `hinosf list`.")],
    file: Annotated[Path | None, Argument(help="The instance, for a kind.")] = None,
    index: Annotated[int, Option(min=0, help="Which instance of a file that holds several, from 0.")] = 0,
    option: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An option of the kind.")] = None,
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

    entry = solving.problem_entry(name, file, index, option or [], dim, instance, rotated)
    budget = {"seconds": seconds, "evaluations": evaluations, "generations": generations, "target": target}
    settings = {"preset": preset, **solving.pairs(setting or [], "--set")}
    if islands == 1 and address is None:
        answer = solving.on_one_core(entry, budget, settings, seed)
    else:
        answer = solving.on_islands(entry, budget, settings, seed, islands, workers, address)
    raise typer.Exit(solving.show(answer, as_json))


def main() -> None:
    """Exit with 0 when done, 1 if runs failed, 2 for bad input, and 130 when interrupted."""
    try:
        app(prog_name="hinosf")
    except StudyError as error:
        sys.exit(f"error: {error}")
    except ValueError as error:
        from hinosf._errors import InputError  # Importing hinosf takes longer than `--help` does.

        if not isinstance(error, InputError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
