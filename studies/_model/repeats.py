"""How a run is named for a reader."""

from studies._model.study import FIRST_FRESH_REPEAT


def repeat_name(repeat: int) -> str:
    """The repeat in words. A validation's fresh repeats count from 1 too, unlike their stored numbers."""
    fresh = repeat - FIRST_FRESH_REPEAT + 1
    return f"fresh repeat {fresh}" if fresh > 0 else f"repeat {repeat}"


def run_name(problem: str, variant: str, repeat: int) -> str:
    """The run's problem, variant and repeat."""
    return f"{problem}, {variant}, {repeat_name(repeat)}"
