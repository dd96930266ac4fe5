"""What the user's Python code defines, imports and names. It is read here, and never run."""

import ast
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from hinosf import InputError
from studies._model.paths import is_file


def package_of(module: Path) -> list[Path]:
    """The folders of the packages that hold a Python file, innermost first."""
    return list(takewhile(lambda folder: is_file(folder / "__init__.py"), module.parents))


def import_roots(module: Path, study_folder: Path) -> list[Path]:
    """Where a module's imports are found: beside it, its outermost package, and the study."""
    return list(dict.fromkeys([module.parent, module.parents[len(package_of(module))], study_folder]))


def parsed(path: Path) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(path.read_bytes())
    except SyntaxError as error:
        raise InputError(f"not valid Python: {error.msg}", path, error.lineno) from None
    except (ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"not valid Python: {error}", path) from None


def is_python(path: Path) -> bool:
    with suppress(InputError):
        return bool(parsed(path))
    return False


def defined_names(tree: ast.Module) -> list[str]:
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.append(node.id)
        elif isinstance(node, ast.ImportFrom):
            names.extend(alias.asname or alias.name for alias in node.names)
    return list(dict.fromkeys(names))


def imported_files(tree: ast.Module, module: Path, root: Path) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            start, names = root, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = module.parents[min(node.level, len(module.parents)) - 1] if node.level else root
            names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in names:
            place = start
            for part in filter(None, name.split(".")):
                place /= part
                yield from filter(is_file, (place / "__init__.py", place.with_name(f"{part}.py")))


def strings_in(tree: ast.Module) -> Iterator[Any]:
    """A module's constants, without its docstrings."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    return (it.value for it in ast.walk(tree) if isinstance(it, ast.Constant) and it not in docstrings)


def constants_in(code: Any) -> Iterator[Any]:
    """The constants of compiled code, and of the functions inside it."""
    for constant in getattr(code, "co_consts", ()):
        yield constant
        yield from constants_in(constant)
