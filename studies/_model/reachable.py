"""Hashes of the Python code that can run, so that a comment or an unused function is no change."""

import ast
import hashlib
import sys
from collections.abc import Collection, Iterator, Mapping

_LOOK_UP_BY_TEXT = {"globals", "locals", "vars", "eval", "exec", "getmembers", "__dict__", "__subclasses__"}
_PLAIN_DECORATORS = {"njit", "jit", "vectorize", "cache", "lru_cache", "dataclass"}
_PLAIN_PACKAGES = sys.stdlib_module_names - {"__future__"} | {"numpy", "scipy", "numba", "hinosf", "studies"}
_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def reachable_hashes(
    modules: Mapping[str, ast.Module], names: Collection[str], scripts: Collection[str] = ()
) -> dict[str, str]:
    """For each module, a hash of what runs when it is imported and `names` are called.

    `scripts` are the modules that are run as programs. A name that one module uses counts in all.
    """
    waiting = [
        (file, place, node)
        for file, module in modules.items()
        for place, node in enumerate(module.body)
        if not _is_text(node) and (file in scripts or not _is_main_block(node))
    ]
    used, reached = set(names), list[tuple[str, int, ast.stmt]]()
    while new := [it for it in waiting if _is_needed(it[2], used)]:
        reached += new
        waiting = [it for it in waiting if it not in new]
        used.update(name for _, _, node in new for name in _names_in(node))
    reached.sort()
    texts = {file: "\n".join(ast.unparse(it[2]) for it in reached if it[0] == file) for file in modules}
    return {file: hashlib.sha256(text.encode(errors="replace")).hexdigest() for file, text in texts.items()}


def _is_text(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _is_main_block(node: ast.stmt) -> bool:
    return isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'" and not node.orelse


def _is_needed(node: ast.stmt, used: set[str]) -> bool:
    defined = _only_defines(node)
    is_special = any(it[:2] == "__" for it in defined)
    return is_special or not defined or not used.isdisjoint(defined | _LOOK_UP_BY_TEXT)


def _only_defines(node: ast.stmt) -> set[str]:
    """The names that a statement defines, if it has no other effect."""
    if isinstance(node, _Definition):
        decorators = (ast.unparse(getattr(it, "func", it)).rpartition(".")[2] for it in node.decorator_list)
        return {node.name} if _PLAIN_DECORATORS.issuperset(decorators) else set()
    if isinstance(node, ast.Assign) and not any(isinstance(it, ast.Call) for it in ast.walk(node)):
        names = {it.id for it in node.targets if isinstance(it, ast.Name)}
        return names if len(names) == len(node.targets) else set()
    if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
        packages = {(getattr(node, "module", None) or it.name).partition(".")[0] for it in node.names}
        names = {(it.asname or it.name).partition(".")[0] for it in node.names}
        return names if packages <= _PLAIN_PACKAGES and "*" not in names else set()
    return set()


def _names_in(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        match node:
            case ast.Call(func=ast.Name(id="getattr"), args=[_, key, *_]) if type(key) is not ast.Constant:
                yield "vars"
            case ast.Name(name) | ast.Attribute(attr=name) | ast.alias(name) | ast.Constant(str(name)):
                yield name
