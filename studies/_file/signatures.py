"""Which settings a user's code takes, as far as its source shows. The code is read, and never run."""

import ast

from studies._model.files import Files


def keyword_settings(reference: str, files: Files) -> list[str] | None:
    """The settings among the parameters of a solver's function, or of its class's `start`.

    None if it may take any.
    """
    node, positional = _definition(files.definitions(reference), reference.rpartition(":")[2]), 2
    if isinstance(node, ast.ClassDef):
        node, positional = _definition(node.body, "start"), 4
    if not isinstance(node, ast.FunctionDef) or node.args.kwarg:
        return None
    parameters = [*node.args.posonlyargs, *node.args.args][positional:] + node.args.kwonlyargs
    return [parameter.arg for parameter in parameters]


def parameters_of(reference: str, files: Files) -> list[str] | None:
    """The names of a function's parameters. None if it may take any."""
    node = _definition(files.definitions(reference), reference.rpartition(":")[2])
    if not isinstance(node, ast.FunctionDef) or node.args.kwarg:
        return None
    return [it.arg for it in (*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs)]


def keys_read(reference: str, files: Files) -> list[str] | None:
    """The keys that an algorithm's function looks up in its dict of settings.

    None if it uses the dict in any other way, such as passing it on.
    """
    node = _definition(files.definitions(reference), reference.rpartition(":")[2])
    if not isinstance(node, ast.FunctionDef) or not (parameters := [*node.args.posonlyargs, *node.args.args]):
        return None
    name, keys, uses = parameters[0].arg, [], 0
    for part in ast.walk(node):
        match part:
            case ast.Name(id=used) if used == name:
                uses += 1
            case (
                ast.Subscript(value=ast.Name(id=used), slice=ast.Constant(value=str(key)))
                | ast.Call(
                    func=ast.Attribute(value=ast.Name(id=used), attr="get"),
                    args=[ast.Constant(value=str(key)), *_],
                )
            ) if used == name:
                keys.append(key)
    return list(dict.fromkeys(keys)) if keys and len(keys) == uses else None


def _definition(body: list[ast.stmt], name: str) -> ast.FunctionDef | ast.ClassDef | None:
    """The one plain definition of the name. A decorator or an assignment could make it anything."""
    found = [node for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name]
    assigned = (target for node in body if isinstance(node, ast.Assign) for target in node.targets)
    rebound = any(isinstance(target, ast.Name) and target.id == name for target in assigned)
    return found[0] if len(found) == 1 and not found[0].decorator_list and not rebound else None
