"""Every public name is in the reference, and has a full docstring whose example is true."""

import ast
import doctest
import functools
import importlib
import inspect
import re
import textwrap
import typing
from numbers import Real

import griffe
import pytest

from asktell.problem.settings import Keywords
from tests.kit import ROOT

MODULES = ("asktell", "asktell.aio", "asktell.interop", "asktell.remote", "asktell.search")
PUBLIC = [f"{each}.{name}" for each in MODULES for name in importlib.import_module(each).__all__]
REFERENCE = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/python/*.md"))
# Each name of the reference, with the options that stand under it.
ENTRIES = dict(re.findall(r"^::: (\S+)\n((?: .*\n)*)", REFERENCE, re.MULTILINE))


def imported(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def members(path):
    """What the reference shows of a class: the members that it lists, or else all public ones."""
    kind, options = imported(path), ENTRIES.get(path, "")
    if not inspect.isclass(kind) or "members: false" in options:
        return {}
    listed = re.search(r"\bmembers: \[(.*?)\]", options, re.DOTALL)
    names = re.findall(r"\w+", listed[1]) if listed else [n for n in vars(kind) if n[0] != "_"]
    found = {f"{path}.{name}": getattr(kind, name, None) for name in names}
    shown = (property, functools.cached_property)
    return {n: each for n, each in found.items() if inspect.isroutine(each) or type(each) in shown}


def documented():
    for path in PUBLIC:
        if inspect.isclass(thing := imported(path)) or inspect.isfunction(thing):
            yield from {path: thing, **members(path)}.items()


DOCUMENTED = dict(documented())


def sections(thing):
    parsed = griffe.Docstring(inspect.getdoc(thing) or "").parse("google", warnings=False)
    return {section.kind.value: section.value for section in parsed}


def is_property(thing):
    return isinstance(thing, property | functools.cached_property)


def test_the_reference_has_the_public_names_and_no_others():
    assert sorted(ENTRIES) == sorted(PUBLIC)


@pytest.mark.parametrize("path", DOCUMENTED)
def test_a_docstring_describes_the_arguments_and_the_result(path):
    thing = DOCUMENTED[path]
    found = sections(thing)
    assert found.get("text")
    if is_property(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return
    kinds = ("parameters", "other parameters", "attributes")
    described = {each.name.lstrip("*") for kind in kinds for each in found.get(kind, ())}
    signature = inspect.signature(thing)
    # Users do not call the constructor of what is handed out to them.
    if "merge_init_into_class: false" not in ENTRIES.get(path, ""):
        assert {name for name in signature.parameters if name != "self"} - {"keywords"} <= described
    if not inspect.isclass(thing) and signature.return_annotation not in (None, "None"):
        assert found.keys() & {"returns", "yields"}


def test_a_number_that_a_signature_shows_by_its_name_is_in_the_docstring():
    for path, thing in DOCUMENTED.items():
        function = thing.__init__ if inspect.isclass(thing) else thing
        if not inspect.isfunction(function) or function.__code__.co_filename.startswith("<"):
            continue
        arguments = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0].args
        defaults = [
            *zip(reversed(arguments.args), reversed(arguments.defaults), strict=False),
            *zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True),
        ]
        said = {each.name: each.description for each in sections(thing).get("parameters", ())}
        for name in (each.arg for each, default in defaults if isinstance(default, ast.Name)):
            if isinstance(number := inspect.signature(function).parameters[name].default, Real):
                assert f"{number:g}" in said[name], f"{path}: {name}"


def test_the_optimizer_describes_each_of_its_keywords():
    described = {each.name for each in sections(imported("asktell.Optimizer"))["other parameters"]}
    assert described == set(typing.get_type_hints(Keywords))


@pytest.mark.filterwarnings("error::asktell.AskTellWarning")
@pytest.mark.parametrize(
    "path", [path for path, each in DOCUMENTED.items() if not is_property(each)]
)
def test_the_example_of_a_docstring_is_true(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(DOCUMENTED[path]) or "", {"__name__": "__main__"}, path, None, None
    )
    printed = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(example, out=printed.append)
    assert attempted and not failed, "".join(printed)
