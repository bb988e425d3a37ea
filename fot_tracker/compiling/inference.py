"""Finds the classes of local variables, which Cython cannot, since it reads no `list[Knot]`."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator

_KEEP_ITEMS = ("list", "reversed", "sorted")


class Inference:
    """Annotations are text, and one that is unknown is empty."""

    def __init__(self, modules: Iterable[ast.Module]) -> None:
        self._members: dict[tuple[str, str], str] = {}
        """Each attribute's type and each function's result, by class (if any) and name."""
        self._bases: dict[str, str] = {}
        for node in (node for module in modules for node in module.body):
            if isinstance(node, ast.FunctionDef):
                self._note("", node.name, _text(node.returns))
            elif isinstance(node, ast.ClassDef):
                self._note("", node.name, node.name)
                self._bases[node.name] = _text(node.bases[0] if node.bases else None)
                for part in ast.walk(node):
                    if isinstance(part, ast.FunctionDef):
                        self._note(node.name, part.name, _text(part.returns))
                    elif isinstance(part, ast.AnnAssign) and isinstance(part.target, ast.Attribute):
                        self._note(node.name, part.target.attr, _text(part.annotation))

    def variables(self, function: ast.FunctionDef, owner: str) -> dict[str, str]:
        """The locals that are annotated, or that only ever get instances of one class."""
        arguments = {one.arg: _text(one.annotation) or owner for one in function.args.args}
        annotated = {
            node.target.id: _text(node.annotation)
            for node in ast.walk(function)
            if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name)
        }
        scope, found = arguments | annotated, dict[str, set[str]]()
        for name, kind in self._bindings(function, scope):
            if name not in arguments and name not in annotated:
                found.setdefault(name, set()).add(kind)
                scope[name] = kind
        classes = {name: kinds.pop() for name, kinds in found.items() if len(kinds) == 1}
        return annotated | {name: kind for name, kind in classes.items() if kind in self._bases}

    def _note(self, owner: str, name: str, kind: str) -> None:
        """Private functions of two modules may share a name."""
        if self._members.setdefault((owner, name), kind) != kind:
            self._members[owner, name] = ""

    def _bindings(self, node: ast.AST, scope: dict[str, str]) -> Iterator[tuple[str, str]]:
        """In the order of the source, so each may use the `scope` that the earlier ones made."""
        if isinstance(node, ast.For | ast.comprehension):
            yield from _unpack(node.target, _item(self._type(node.iter, scope)))
        elif isinstance(node, ast.Assign):
            for target in node.targets:
                yield from _unpack(target, self._type(node.value, scope))
        for child in ast.iter_child_nodes(node):
            yield from self._bindings(child, scope)

    def _type(self, node: ast.expr, scope: dict[str, str]) -> str:
        match node:
            case ast.Name(name):
                return scope.get(name) or self._members.get(("", name), "")
            case ast.Tuple(parts):
                return f"tuple[{', '.join(self._type(part, scope) or 'object' for part in parts)}]"
            case ast.Subscript(whole, ast.Slice()) | ast.BinOp(whole, ast.Add()):
                return self._type(whole, scope)
            case ast.Subscript(whole) | ast.Call(ast.Attribute(whole, "get")):
                return _parts(self._type(whole, scope))[-1]
            case ast.Call(ast.Attribute(whole, "values")):
                return f"list[{_parts(self._type(whole, scope))[-1] or 'object'}]"
            case ast.Call(ast.Name("zip"), lists):
                items = (_item(self._type(each, scope)) or "object" for each in lists)
                return f"list[tuple[{', '.join(items)}]]"
            case ast.Call(ast.Name(name), [whole]) if name in _KEEP_ITEMS:
                return f"list[{_item(self._type(whole, scope)) or 'object'}]"
            case ast.Call(function):
                return self._type(function, scope)
            case ast.Attribute(whole, name):
                owner = self._type(whole, scope)
                while owner in self._bases and (owner, name) not in self._members:
                    owner = self._bases[owner]
                return self._members.get((owner, name), "") if owner else ""
        return ""


def _unpack(target: ast.expr, kind: str) -> Iterator[tuple[str, str]]:
    if isinstance(target, ast.Name):
        yield target.id, kind
    elif isinstance(target, ast.Tuple):
        kinds = _parts(kind) if kind.startswith("tuple[") else []
        for index, part in enumerate(target.elts):
            yield from _unpack(part, kinds[index] if len(kinds) == len(target.elts) else "")


def _parts(kind: str) -> list[str]:
    """What stands in the brackets."""
    node = ast.parse(kind or "object", mode="eval").body
    if not isinstance(node, ast.Subscript):
        return [""]
    return list(map(_text, node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]))


def _item(kind: str) -> str:
    return "" if kind.startswith("tuple[") else _parts(kind)[0]


def _text(annotation: ast.expr | None) -> str:
    return ast.unparse(annotation).removesuffix(" | None") if annotation else ""
