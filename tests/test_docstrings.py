"""The examples in the docstrings of the public names run, and print what they show."""

import doctest
import inspect

import pytest

import rd_plankton as rdp


def public_callables():
    for package in (rdp, rdp.measure, rdp.plot, rdp.models):
        for name in package.__all__:
            found = getattr(package, name)
            if callable(found):
                yield f"{package.__name__}.{name}", found
            if inspect.isclass(found):
                for part, member in vars(found).items():
                    if inspect.isfunction(member) and not part.startswith("_"):
                        yield f"{package.__name__}.{name}.{part}", member


PUBLIC = dict(public_callables())


@pytest.mark.parametrize("name", [name for name, one in PUBLIC.items() if ">>>" in (one.__doc__ or "")])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"rdp": rdp}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
