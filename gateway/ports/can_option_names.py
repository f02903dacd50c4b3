"""Finds out which options one of python-can's interfaces has. python-can itself cannot say."""

import ast
import contextlib
import functools
import importlib.util
from collections.abc import Iterator
from pathlib import Path

import can.interfaces


@functools.cache
def options_of(interface: str) -> frozenset[str]:
    """The arguments that an interface's bus class reads.

    They come from its source. A signature would miss those taken from `**kwargs`, and importing an
    interface loads its vendor's driver.
    """
    module, class_name = can.interfaces.BACKENDS[interface]
    names: set[str] = set()
    with contextlib.suppress(ImportError, OSError, SyntaxError, ValueError):
        for path in _source_files(module):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.ClassDef) and node.name == class_name:
                    names.update(_constructor_options(node))
    return frozenset(name for name in names if not name.startswith("_")) - {"self"}


def _source_files(module: str) -> list[Path]:
    spec = importlib.util.find_spec(module)
    if spec is None or spec.origin is None:
        return []
    is_package = spec.submodule_search_locations is not None
    return sorted(Path(spec.origin).parent.glob("*.py")) if is_package else [Path(spec.origin)]


def _constructor_options(bus_class: ast.ClassDef) -> Iterator[str]:
    for method in bus_class.body:
        if isinstance(method, ast.FunctionDef) and method.name == "__init__":
            yield from (argument.arg for argument in (*method.args.args, *method.args.kwonlyargs))
            for decorator in method.decorator_list:
                yield from _older_spellings(decorator)
            for node in ast.walk(method):
                yield from _keyword_read_by(node)


def _older_spellings(decorator: ast.expr) -> Iterator[str]:
    """The keywords of python-can's `deprecated_args_alias`, which it may also be given as a dictionary."""
    for node in ast.walk(decorator):
        if isinstance(node, ast.keyword) and node.arg and not node.arg.startswith("deprecation"):
            yield node.arg
        elif isinstance(node, ast.Dict):
            yield from _texts(node.keys)


def _keyword_read_by(node: ast.AST) -> Iterator[str]:
    """The NAME of `kwargs.get("NAME")`, `kwargs["NAME"]` or `"NAME" in kwargs`."""
    match node:
        case (
            ast.Call(func=ast.Attribute(value=ast.Name(id="kwargs")), args=[name, *_])
            | ast.Subscript(value=ast.Name(id="kwargs"), slice=name)
            | ast.Compare(left=name, comparators=[ast.Name(id="kwargs")])
        ):
            yield from _texts([name])


def _texts(nodes: list[ast.expr | None]) -> Iterator[str]:
    return (node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
