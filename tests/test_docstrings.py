"""`help` and completion work: every public callable has a typed signature, and an example that runs."""

import doctest
import inspect
import re

import pytest

import rd_plankton as rdp
from rd_plankton.config.keys import Table

PACKAGES = (rdp, rdp.measure, rdp.plot, rdp.models)


def public_callables():
    """Yield the name of each, the callable, and its class if it is a method."""
    for package in PACKAGES:
        for name in package.__all__:
            found = getattr(package, name)
            if callable(found):
                yield f"{package.__name__}.{name}", found, None
            for part in vars(found) if inspect.isclass(found) else ():
                member = None if part.startswith("_") else getattr(found, part)
                if inspect.isroutine(member) and callable(member):
                    yield f"{package.__name__}.{name}.{part}", member, found


def doc(one):
    return (one and one.__doc__) or ""


# The API reference leaves out what is marked so, which only the package itself calls.
PUBLIC = {name: rest for name, *rest in public_callables() if ":meta private:" not in doc(rest[0])}
MADE_BY_THE_PACKAGE = ("Error", "Warning", "LakeState", "Explorer")
WITH_SIGNATURES = [name for name in PUBLIC if not name.endswith(MADE_BY_THE_PACKAGE)]


def signature(name):
    found = inspect.signature(PUBLIC[name][0])
    arguments = [one for one in found.parameters.values() if one.name != "self" and one.name[0] != "_"]
    return arguments, found.return_annotation


@pytest.mark.parametrize("name", WITH_SIGNATURES)
def test_every_argument_is_explicit_typed_and_described(name):
    one, owner = PUBLIC[name]
    for argument in signature(name)[0]:
        hidden = argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
        assert not hidden or name == "rd_plankton.Model.replace", argument  # Each model has its own.
        assert argument.annotation is not argument.empty, argument
        assert re.search(rf"\b{argument.name}\b", doc(one) + doc(owner)), argument


@pytest.mark.parametrize("name", WITH_SIGNATURES)
def test_no_type_is_any_and_what_is_returned_is_exported(name):
    arguments, returned = signature(name)
    for annotation in [returned, *(one.annotation for one in arguments if one.annotation != Table)]:
        without_arrays = re.sub(r"ndarray\[.*?dtype\[.*?\]\]", "", inspect.formatannotation(annotation))
        assert not re.search(r"\bAny\b", without_arrays)
    exported = {part for package in PACKAGES for part in package.__all__} | {"Text"}  # It is a str.
    assert set(re.findall(r"rd_plankton[\w.]*\.(\w+)", inspect.formatannotation(returned))) <= exported


def test_replace_offers_the_parameters_of_its_own_model():
    for model in (rdp.models.Scheffer(), rdp.models.Serizawa()):
        assert list(inspect.signature(model.replace).parameters) == list(model.parameters)


@pytest.mark.parametrize("name", PUBLIC)
def test_there_is_an_example_and_it_runs(name, tmp_path, monkeypatch, no_processes):
    """A method may be shown in the example of its class."""
    one, owner = PUBLIC[name]
    if ">>>" not in doc(one):
        assert owner and re.search(rf"(>>>|\.\.\.) .*\.{one.__name__}\(", doc(owner))
        return
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(doc(one), {"rdp": rdp}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
