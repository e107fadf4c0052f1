"""`help` and completion work: every public callable has a typed signature, and an example that runs."""

import doctest
import inspect
import re

import pytest

import rd_plankton as rdp
from rd_plankton.config.keys import Table

PACKAGES = (rdp, rdp.measure, rdp.plot, rdp.models)
EXPORTED = {part for package in PACKAGES for part in package.__all__} | {"Text"}  # It is a str.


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


def our_types_in(annotation):
    return set(re.findall(r"rd_plankton[\w.]*\.(\w+)", inspect.formatannotation(annotation)))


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
    assert our_types_in(returned) <= EXPORTED


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name][0])])
def test_the_type_of_each_attribute_is_exported(name):
    one = PUBLIC[name][0]
    internal = re.findall(r"\w+", " ".join(re.findall(r"(.+)\n +Internal:", doc(one))))
    types = inspect.get_annotations(one) | {
        part: member.fget.__annotations__["return"]
        for part, member in vars(one).items()
        if isinstance(member, property)
    }
    shown = [kind for part, kind in types.items() if part[0] != "_" and part not in internal]
    assert set().union(*map(our_types_in, shown)) <= EXPORTED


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


def test_no_property_has_a_summary_that_the_api_reference_would_take_for_a_type():
    """Napoleon reads what stands before a colon in the first line as the type."""
    members = [member for one, _ in PUBLIC.values() if inspect.isclass(one) for member in vars(one).values()]
    summaries = [doc(member).partition("\n")[0] for member in members if isinstance(member, property)]
    assert summaries
    assert [line for line in summaries if ": " in line] == []
