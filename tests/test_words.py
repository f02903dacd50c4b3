"""Rules of style that a tool can hold."""

import ast
import functools

import pytest

from tests.support import ROOT

SOURCES = sorted(path for top in ("trainbus", "gateway", "tui") for path in (ROOT / top).rglob("*.py"))


@functools.cache
def classes_and_calls():
    return [
        (f"{path.relative_to(ROOT)}:{node.lineno}", node)
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ClassDef) or (isinstance(node, ast.Call) and isinstance(node.func, ast.Name))
    ]


def nodes(kind):
    return [(place, node) for place, node in classes_and_calls() if isinstance(node, kind)]


def test_every_class_says_what_it_is_for():
    assert [place for place, node in nodes(ast.ClassDef) if not ast.get_docstring(node)] == []


@pytest.mark.parametrize(
    ("event", "wanted", "position"), [("Notice", "code", 4), ("Notice", "pl", 5), ("Finding", "pl", 6)]
)
def test_every_notice_has_a_code_and_every_message_its_polish(event, wanted, position):
    made = {place: call for place, call in nodes(ast.Call) if call.func.id == event}
    assert len(made) > 3
    lacking = [
        place
        for place, call in made.items()
        if len(call.args) <= position and wanted not in [keyword.arg for keyword in call.keywords]
    ]
    assert lacking == []
