import ast
import inspect
import pkgutil
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import iteval_lab as il


def compiled_functions():
    for found in pkgutil.walk_packages(il.__path__, "iteval_lab."):
        source = Path(find_spec(found.name).origin).read_text(encoding="utf-8")
        for node in ast.parse(source).body:
            if {"compiled", "inlined"} & set(map(ast.unparse, getattr(node, "decorator_list", []))):
                yield inspect.unwrap(getattr(import_module(found.name), node.name))


def names_from_other_files(module):
    """What a module imports from the package."""
    names = set()
    for node in ast.walk(ast.parse(inspect.getsource(module))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("iteval_lab"):
            names |= {alias.asname or alias.name for alias in node.names}
    return names


def test_no_compiled_function_uses_another_file_whose_changes_numba_would_miss():
    functions = list(compiled_functions())
    assert len(functions) > 20
    for function in functions:
        assert not set(function.__code__.co_names) & names_from_other_files(inspect.getmodule(function)), function
