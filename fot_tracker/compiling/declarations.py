"""Writes the C declarations of the core, the .pxd files of Cython, from its type annotations.

A module is compiled if its first line is `MARK`. In it,

- a class is an extension type, with the attributes that its `__init__` annotates;
- `float`, `int`, `bool` and `Doubles` are C's double, 64-bit integer, boolean and array;
- `Unshared` is an array that no other argument overlaps;
- a local variable has the type of its annotation, or else of what is assigned to it;
- a function that is private, or that takes `Doubles`, can be called only from compiled code.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator
from pathlib import Path

MARK = "# cython: language_level=3"
_C_TYPES = {
    "float": "double",
    "int": "int64_t",
    "complex": "double complex",
    "bool": "bint",
    "None": "void",
    "list": "list",
    "dict": "dict",
    "Doubles": "double*",
    "Unshared": "unshared",
    "Table": "double[:, ::1]",
    "Stamps": "int64_t[::1]",
}
_AS_LOCAL = {
    "double complex": "cython.doublecomplex",
    "double*": "cython.p_double",
}
_ON_ERROR = {"double": "? -1", "int64_t": "? -1", "bint": " -1", "void": " *", "double*": " NULL"}
_MATH_CONSTANTS = {"inf", "nan", "pi"}
_CLOSURES = (ast.Lambda, ast.GeneratorExp, ast.Yield, ast.YieldFrom)
_STORAGE = "fot_tracker.fitting.storage"
"""The one module that has a twin in Cython's own language."""


class Core:
    """The package's source, by the modules' dotted names."""

    def __init__(self, package: Path) -> None:
        self._text = {
            ".".join(path.relative_to(package.parent).with_suffix("").parts): path.read_text()
            for path in sorted(package.rglob("*.py"))
        }
        self._trees = {name: ast.parse(text) for name, text in self._text.items()}
        self.compiled = [name for name, text in self._text.items() if text.startswith(MARK)]
        nodes = [node for name in self.compiled for node in self._trees[name].body]
        classes = [node for node in nodes if _is_extension_type(node)]
        self._classes = {"Storage", *(getattr(node, "name", "") for node in classes)}
        self._bases = {ast.unparse(base) for node in classes for base in getattr(node, "bases", ())}

    def source(self, module: str) -> str:
        """The module without the imports that its declarations make. Each line keeps its number."""
        lines = self._text[module].split("\n")
        for row, column in sorted(_compared_attributes(self._trees[module]), reverse=True):
            text = lines[row].encode()
            lines[row] = (text[:column] + b"+" + text[column:]).decode()
        for node in self._imports(module):
            kept = [one.name for one in node.names if not self._is_in_c(node, one.name)]
            kept = [] if node.module == "__future__" else kept  # Cython 0.29 refuses it.
            span = (node.end_lineno or node.lineno) - node.lineno + 1
            line = f"from {node.module} import {', '.join(kept)}" if kept else ""
            lines[node.lineno - 1 : node.end_lineno] = [line, *[""] * (span - 1)]
        return "\n".join(lines)

    def declarations(self, module: str) -> str:
        lines = ["cimport cython", "from libc.stdint cimport int64_t"]
        lines.append(f"from {_STORAGE} cimport unshared")
        for node in self._imports(module):
            origin = "libc.math" if node.module == "math" else node.module or ""
            numbers = dict.fromkeys(_MATH_CONSTANTS, "double") | self._numbers(origin)
            for name in (one.name for one in node.names):
                if self._is_in_c(node, name):
                    lines.append(f"from {origin} cimport {name}")
                elif name in numbers:
                    lines.append(f"cdef {numbers[name]} {name}")
        own = self._numbers(module)
        lines += [f"cdef {kind} {name}" for name, kind in own.items() if name.startswith("_")]
        for statement in self._trees[module].body:
            if isinstance(statement, ast.FunctionDef):
                lines += self._function(statement)
            elif isinstance(statement, ast.ClassDef) and _is_extension_type(statement):
                lines += self._class(statement)
        return "\n".join(lines) + "\n"

    def _imports(self, module: str) -> list[ast.ImportFrom]:
        return [node for node in self._trees[module].body if isinstance(node, ast.ImportFrom)]

    def _is_in_c(self, node: ast.ImportFrom, name: str) -> bool:
        if node.module == "math":
            return name not in _MATH_CONSTANTS
        if node.module not in (*self.compiled, _STORAGE):
            return False
        functions = (f for f in self._trees[node.module].body if isinstance(f, ast.FunctionDef))
        return name in self._classes or any(f.name == name and _is_plain(f) for f in functions)

    def _numbers(self, module: str) -> dict[str, str]:
        """The C type of each constant that is a number, or one of a `range`."""
        found: dict[str, str] = {}
        for node in self._trees[module].body if module in self._trees else ():
            if isinstance(node, ast.Assign):
                value = node.value.operand if isinstance(node.value, ast.UnaryOp) else node.value
                python = type(getattr(value, "value", None)).__name__
                python = "int" if ast.unparse(value).startswith("range(") else python
                if python in ("int", "float"):
                    names = (n.id for n in ast.walk(node.targets[0]) if isinstance(n, ast.Name))
                    found |= dict.fromkeys(names, _C_TYPES[python])
        return found

    def _class(self, node: ast.ClassDef) -> Iterator[str]:
        base = ast.unparse(node.bases[0]) if node.bases else ""
        if node.name not in self._bases and base in ("", "Storage"):
            yield "@cython.final"
        yield f"cdef class {node.name}({base or 'object'}):"
        yield f'    "{node.name}"'
        for part in ast.walk(node):
            if isinstance(part, ast.AnnAssign) and isinstance(part.target, ast.Attribute):
                kind = self._c_type(part.annotation)
                hidden = part.target.attr.startswith("_") or kind == "double*"
                yield f"    cdef {'' if hidden else 'public '}{kind} {part.target.attr}"
        for method in node.body:
            if isinstance(method, ast.FunctionDef):
                yield from (f"    {line}" for line in self._function(method))

    def _function(self, node: ast.FunctionDef) -> Iterator[str]:
        if not _is_plain(node):
            return
        variables = {
            part.target.id: self._c_type(part.annotation)
            for part in ast.walk(node)
            if isinstance(part, ast.AnnAssign) and isinstance(part.target, ast.Name)
        }
        if typed := [f"{name}={_AS_LOCAL.get(kind, kind)}" for name, kind in variables.items()]:
            yield f"@cython.locals({', '.join(typed)})"
        arguments = ", ".join(
            f"{self._c_type(one.annotation)} {one.arg}" if one.annotation else one.arg
            for one in node.args.args
        )
        result = self._c_type(node.returns)
        hidden = node.name.startswith("_") or "double*" in arguments + result
        on_error = f" except{_ON_ERROR[result]}" if result in _ON_ERROR else ""
        yield f"{'cdef' if hidden else 'cpdef'} {result} {node.name}({arguments}){on_error}"

    def _c_type(self, annotation: ast.expr | None) -> str:
        written = ast.unparse(annotation) if annotation else ""
        if (name := written.removesuffix(" | None")) in self._classes:
            return name
        return (
            "object"
            if "| None" in written[-6:]
            else _C_TYPES.get(written.partition("[")[0], "object")
        )


def _compared_attributes(tree: ast.Module) -> Iterator[tuple[int, int]]:
    """The line and byte at which each `a.b` of a `min(a.b, c)` or `max(a.b, c)` starts.

    Cython 0.29 infers a type for `+a.b` there. For `a.b` it infers an error, which reaches the C
    code in some builds and not in others, by the order of a set.
    """
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and ast.unparse(call.func) in ("min", "max"):
            for argument in call.args if len(call.args) > 1 else ():
                if isinstance(argument, ast.Attribute):
                    yield argument.lineno - 1, argument.col_offset


def _is_extension_type(node: ast.stmt) -> bool:
    return isinstance(node, ast.ClassDef) and not node.decorator_list


def _is_plain(node: ast.FunctionDef) -> bool:
    """Whether it can be a C function."""
    special = node.name.startswith("__") or node.decorator_list or node.args.defaults
    return not (special or any(isinstance(part, _CLOSURES) for part in ast.walk(node)))
