"""Every public name explains itself, with an example that runs."""

import doctest
import inspect
import re
import tempfile

import matplotlib
import matplotlib.pyplot as plt
import pin_release
import pytest
import torch

import torch_tim as tim

CHANNEL = tim.Channel(torch.ones(2, 2), 20)
RESULTS = {
    "Admission": lambda: tim.admit(torch.ones(2, 2), 1),
    "MinRank": lambda: tim.min_rank(torch.ones(2, 2)),
    "StreamAdmission": lambda: tim.admit_streams(torch.ones(2, 2), 1),
    "SymmetricDof": lambda: tim.symmetric_dof(torch.ones(2, 2)),
    "Allocation": lambda: tim.maximize_rate(CHANNEL, min_rate=0),
    "IndexCode": lambda: tim.index_code([[1]], [[0]]),
    "Frame": lambda: tim.shortest_frame(CHANNEL, 10),
}


def public_things():
    """Public names, and the methods and properties that this package gives their classes."""
    found = {}
    for name, thing in pin_release.public().items():
        found[name] = thing
        for owner in getattr(thing, "__mro__", ()):
            if not owner.__module__.startswith("torch_tim"):
                continue
            for key, member in vars(owner).items():
                member = getattr(member, "__func__", member)
                is_code = inspect.isfunction(member) or isinstance(member, property)
                if is_code and not key.startswith("_") and member not in found.values():
                    found.setdefault(f"{name}.{key}", member)
    return found


THINGS = public_things()
CALLED = [x for x in THINGS if callable(THINGS[x]) and not x.endswith(".extra_repr")]


def entries(thing, section):
    """The names that a section of the docstring explains."""
    text = re.search(rf"(?ms)^{section}:\n(.*?)(\n\n|\Z)", inspect.cleandoc(thing.__doc__))
    return re.findall(r"(?m)^    \**(\w+): \S", text[1]) if text else []


@pytest.mark.parametrize("name", THINGS)
def test_it_has_a_docstring_that_stands_alone(name):
    text = " ".join((THINGS[name].__doc__ or "").split())
    assert text and not re.search(r"(?i)\bas for `|arguments are those|as in `[A-Za-z_.]+`", text)


@pytest.mark.parametrize("name", CALLED)
def test_it_explains_each_parameter_and_what_it_returns(name):
    thing = THINGS[name]
    function = vars(thing).get("__init__") if inspect.isclass(thing) else thing
    if name in RESULTS or name == "Status" or function is None:  # users do not construct these
        return
    signature = inspect.signature(function)
    assert set(entries(thing, "Args")) == signature.parameters.keys() - {"self", "cls"}
    assert ("Returns:" in thing.__doc__) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_explains_each_attribute(name):
    result = RESULTS[name]()
    attributes = {x for x in dir(result) if x[0] != "_" and not callable(getattr(result, x))}
    assert set(entries(type(result), "Attributes")) == attributes


@pytest.mark.parametrize("name", CALLED)
def test_its_example_runs(name, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    example = doctest.DocTestParser().get_doctest(THINGS[name].__doc__, {}, name, None, None)
    report = []
    failed, tried = doctest.DocTestRunner().run(example, out=report.append)
    plt.close("all")
    assert tried and not failed, "".join(report)
