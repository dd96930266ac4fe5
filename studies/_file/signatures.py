"""Which settings a user's code takes, as far as its source shows. The code is read, and never run."""

import ast

from studies._model.files import Files


def is_class(reference: str, files: Files) -> bool:
    """Whether the file of a checked "file.py:name" defines that name as a class."""
    file, _, name = reference.rpartition(":")
    return any(isinstance(node, ast.ClassDef) and node.name == name for node in files.tree(file).body)


def parameters_of(reference: str, files: Files, of_solver: bool = False) -> list[str] | None:
    """The names of a function's parameters. None if it may take any.

    Of a solver's function, or of its class's `start`, they are those that take settings.
    """
    node, passed_over = _named(reference, files), 2 * of_solver
    if of_solver and isinstance(node, ast.ClassDef):
        node, passed_over = _definition(node.body, "start"), 4
    if not isinstance(node, ast.FunctionDef) or node.args.kwarg:
        return None
    return [it.arg for it in [*node.args.posonlyargs, *node.args.args][passed_over:] + node.args.kwonlyargs]


def keys_read(reference: str, files: Files) -> list[str]:
    """The keys that an algorithm's function looks up in its dict of settings.

    The list is empty if it uses the dict in any other way, such as passing it on.
    """
    node = _named(reference, files)
    if not isinstance(node, ast.FunctionDef) or not (parameters := [*node.args.posonlyargs, *node.args.args]):
        return []
    name, keys, uses = parameters[0].arg, [], 0
    for part in ast.walk(node):
        match part:
            case ast.Name(used) if used == name:
                uses += 1
            case ast.Subscript(ast.Name(used), ast.Constant(str(key))) | ast.Call(
                ast.Attribute(ast.Name(used), "get"), [ast.Constant(str(key)), *_]
            ) if used == name:
                keys.append(key)
    return list(dict.fromkeys(keys)) if len(keys) == uses else []


def _named(reference: str, files: Files) -> ast.FunctionDef | ast.ClassDef | None:
    file, _, name = reference.rpartition(":")
    return _definition(files.tree(file).body, name)


def _definition(body: list[ast.stmt], name: str) -> ast.FunctionDef | ast.ClassDef | None:
    """The one plain definition of the name. A decorator or an assignment could make it anything."""
    found = [node for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name]
    assigned = (target for node in body if isinstance(node, ast.Assign) for target in node.targets)
    rebound = any(isinstance(target, ast.Name) and target.id == name for target in assigned)
    return found[0] if len(found) == 1 and not found[0].decorator_list and not rebound else None
