"""Writes the C declarations of the core, the .pxd files of Cython, from its type annotations.

A module is compiled if its first line is `MARK`. In it,

- a class is an extension type, with the attributes that its `__init__` annotates;
- `float`, `int`, `bool` and `Doubles` are C's double, 64-bit integer, boolean and array;
- `Unshared` is an array that no other argument overlaps;
- a local variable has the type of its annotation, or else of what it is assigned or loops over;
- a method that is private, or that takes `Doubles`, can be called only from compiled code, and so
  can a function that no plain module imports.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from pathlib import Path

from fot_tracker.compiling.inference import Inference
from fot_tracker.compiling.modules import STORAGE, compiled_sources, name_of

_C_TYPES = {
    "float": "double",
    "int": "int64_t",
    "complex": "double complex",
    "bool": "bint",
    "None": "int",  # After each call of a void function, Cython would have to ask for an error.
    "list": "list",
    "dict": "dict",
    "Doubles": "double*",
    "Unshared": "unshared",
}
_AS_LOCAL = {
    "double complex": "cython.doublecomplex",
    "double*": "cython.p_double",
}
_ON_ERROR = {"double": "? -1", "int64_t": "? -1", "bint": " -1", "int": " -1", "double*": " NULL"}
_MATH_CONSTANTS = {"inf", "nan", "pi"}
_CLOSURES = (ast.Lambda, ast.GeneratorExp, ast.Yield, ast.YieldFrom)


class Core:
    """The package's source, by the modules' dotted names."""

    def __init__(self, package: Path) -> None:
        self.compiled = compiled_sources(package)
        self._text = {
            name_of(path, package): path.read_text("utf-8") for path in package.rglob("*.py")
        }
        self._trees = {name: ast.parse(text) for name, text in self._text.items()}
        classes = {
            node: name
            for name in self.compiled
            for node in self._trees[name].body
            if isinstance(node, ast.ClassDef) and not node.decorator_list
        }
        self._classes = {node.name: name for node, name in classes.items()}
        """The module of each extension type."""
        self._bases = {ast.unparse(base) for node in classes for base in node.bases}
        self._inference = Inference(self._trees[name] for name in self.compiled)
        self._for_python = {
            one.name
            for name in self._trees.keys() - self.compiled.keys()
            for node in ast.walk(self._trees[name])
            if isinstance(node, ast.ImportFrom) and node.module in self.compiled
            for one in node.names
        }

    def source(self, module: str) -> str:
        """The module without the imports that its declarations make. Each line keeps its number."""
        lines, tree = self._text[module].split("\n"), self._trees[module]
        insertions = [*_compared_attributes(tree), *_bare_returns(tree)]
        for row, column, inserted in sorted(insertions, reverse=True):
            text = lines[row].encode()
            lines[row] = (text[:column] + inserted + text[column:]).decode()
        for node in self._imports(module):
            kept = [one.name for one in node.names if not self._is_in_c(node, one.name)]
            kept = [] if node.module == "__future__" else kept  # Cython 0.29 refuses it.
            span = (node.end_lineno or node.lineno) - node.lineno + 1
            line = f"from {node.module} import {', '.join(kept)}" if kept else ""
            lines[node.lineno - 1 : node.end_lineno] = [line, *[""] * (span - 1)]
        return "\n".join(lines)

    def declarations(self, module: str) -> str:
        """All that is needed to compile the module itself."""
        numbers = {name: kind for name, kind in self._numbers(module).items() if name[0] == "_"}
        for node in self._imports(module):
            known = dict.fromkeys(_MATH_CONSTANTS, "double") | self._numbers(node.module or "")
            numbers |= {one.name: known[one.name] for one in node.names if one.name in known}
        lines = [f"cdef {kind} {name}" for name, kind in numbers.items()]
        body = list(self._definitions(module, inner=True))
        for node in self._imports(module):
            origin = "libc.math" if node.module == "math" else node.module
            names = (one.name for one in node.names if self._is_in_c(node, one.name))
            lines += [f"from {origin} cimport {name}" for name in names]
        return "\n".join([*self._cimports(module, body, lines), *lines, *body, ""])

    def interface(self, module: str) -> str:
        """What other modules need of those declarations."""
        body = list(self._definitions(module, inner=False))
        return "\n".join([*self._cimports(module, body, []), *body, ""])

    def _cimports(self, module: str, body: list[str], done: list[str]) -> Iterator[str]:
        """Of the types that some declarations name."""
        yield "cimport cython"
        yield "from libc.stdint cimport int64_t"
        yield f"from {STORAGE} cimport unshared"
        for name in sorted(self._classes.keys() & re.findall(r"\w+", " ".join(body))):
            line = f"from {self._classes[name]} cimport {name}"
            if self._classes[name] != module and line not in done:
                yield line

    def _definitions(self, module: str, inner: bool) -> Iterator[str]:
        """`inner` adds the private functions and the local variables."""
        for node in self._trees[module].body:
            if isinstance(node, ast.FunctionDef) and (inner or not node.name.startswith("_")):
                yield from self._function(node, "", node.name in self._for_python, inner)
            elif isinstance(node, ast.ClassDef) and node.name in self._classes:
                yield from self._class(node, inner)

    def _imports(self, module: str) -> list[ast.ImportFrom]:
        return [node for node in self._trees[module].body if isinstance(node, ast.ImportFrom)]

    def _is_in_c(self, node: ast.ImportFrom, name: str) -> bool:
        if node.module == "math":
            return name not in _MATH_CONSTANTS
        if node.module not in self.compiled:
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

    def _class(self, node: ast.ClassDef, inner: bool) -> Iterator[str]:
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
                lines = self._function(method, node.name, not method.name.startswith("_"), inner)
                yield from (f"    {line}" for line in lines)

    def _function(
        self, node: ast.FunctionDef, owner: str, for_python: bool, inner: bool
    ) -> Iterator[str]:
        if not _is_plain(node):
            return
        found = self._inference.variables(node, owner) if inner else {}
        variables = {name: self._c_type(ast.parse(kind)) for name, kind in found.items()}
        if typed := [f"{name}={_AS_LOCAL.get(kind, kind)}" for name, kind in variables.items()]:
            yield f"@cython.locals({', '.join(typed)})"
        arguments = ", ".join(
            f"{self._c_type(one.annotation)} {one.arg}" if one.annotation else one.arg
            for one in node.args.args
        )
        result = self._c_type(node.returns)
        hidden = not for_python or re.search(r"double\*|unshared", arguments + result)
        on_error = f" except{_ON_ERROR[result]}" if result in _ON_ERROR else ""
        yield f"{'cdef' if hidden else 'cpdef'} {result} {node.name}({arguments}){on_error}"

    def _c_type(self, annotation: ast.AST | None) -> str:
        written = ast.unparse(annotation) if annotation else ""
        if (name := written.removesuffix(" | None")) in self._classes:
            return name
        return (
            "object"
            if "| None" in written[-6:]
            else _C_TYPES.get(written.partition("[")[0], "object")
        )


def _compared_attributes(tree: ast.Module) -> Iterator[tuple[int, int, bytes]]:
    """A plus, with the line and byte at which each `a.b` of a `min(a.b, c)` or `max` starts.

    Cython 0.29 infers a type for `+a.b` there. For `a.b` it infers an error, which reaches the C
    code in some builds and not in others, by the order of a set.
    """
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and ast.unparse(call.func) in ("min", "max"):
            for argument in call.args if len(call.args) > 1 else ():
                if isinstance(argument, ast.Attribute):
                    yield argument.lineno - 1, argument.col_offset, b"+"


def _bare_returns(tree: ast.Module) -> Iterator[tuple[int, int, bytes]]:
    """A zero for each `return` of a C function that has no result but its status."""
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef) and _is_plain(function):
            for node in ast.walk(function):
                if isinstance(node, ast.Return) and node.value is None:
                    yield node.lineno - 1, node.col_offset + len("return"), b" 0"


def _is_plain(node: ast.FunctionDef) -> bool:
    """Whether it can be a C function."""
    special = node.name.startswith("__") or node.decorator_list or node.args.defaults
    return not (special or any(isinstance(part, _CLOSURES) for part in ast.walk(node)))
