"""The rules of the tree that the layers in `setup.cfg` do not cover."""

import ast
import graphlib
import inspect
import io
import pickle
import re
import zipfile

import grimp
import pin_release
import pytest
import torch
from lowest_versions import lowest_versions
from packaging.version import Version
from support import ROOT, saved

import torch_tim as tim

PACKAGE = ROOT / "torch_tim"
EXAMPLES = sorted((ROOT / "scripts" / "examples").glob("*.py"))
assert len(EXAMPLES) > 5


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def nodes(path):
    return list(ast.walk(ast.parse(path.read_text("utf-8"))))


def folder_of(path):
    """Kernels belong to the folder above them. A file at the top stands for itself."""
    if path.parent == PACKAGE:
        return path
    return path.parent.parent if path.parent.name == "kernels" else path.parent


def defined(path):
    for node in nodes(path):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            if isinstance(node, ast.Name):
                yield node.id
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self":
                yield node.attr


def reached(path):
    """The attributes that a file takes from other objects, and the names that it imports."""
    for node in nodes(path):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "super()"):
            yield node.attr
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
            yield from (x.value for x in node.args[1:2] if isinstance(x, ast.Constant))


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph("torch_tim", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert sum(map(len, imports.values())) > 200
    graphlib.TopologicalSorter(imports).prepare()  # raises with the circle


def test_no_folder_uses_anothers_private_attributes():
    owners = {}
    for path in PACKAGE.rglob("*.py"):
        for name in filter(is_private, defined(path)):
            owners.setdefault(name, set()).add(folder_of(path))
    assert owners["_edges"] == {PACKAGE / "_networks"}
    for path in (*PACKAGE.rglob("*.py"), *EXAMPLES):
        for name in owners.keys() & set(reached(path)):
            assert folder_of(path) in owners[name], f"{path} uses {name}"


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda x: x.name)
def test_examples_use_public_names_only(script):
    assert not re.search(r"tim\._[a-z]|torch_tim import _", script.read_text("utf-8"))


def test_pickles_name_no_private_module():
    kept, buffer = pin_release.objects(), io.BytesIO()
    expected = pin_release.behaviour(pin_release.objects())
    torch.save(kept, buffer)
    assert b"torch_tim._" not in zipfile.ZipFile(buffer).read("archive/data.pkl")
    found = pin_release.behaviour(pickle.loads(pickle.dumps(kept)))
    assert torch.equal(found["X"], expected["X"]) and found["shown"] == expected["shown"]


@pytest.mark.parametrize("name", pin_release.public())
def test_the_source_of_every_public_name_can_be_shown(name):
    item = pin_release.public()[name]
    assert re.search(rf"^(class|def) {item.__name__}\b", inspect.getsource(item), re.MULTILINE)
    for protocol in (2, pickle.HIGHEST_PROTOCOL):
        assert pickle.loads(pickle.dumps(item, protocol)) is item
        assert b"torch_tim._" not in pickle.dumps(item, protocol)


@pytest.mark.skipif(Version(torch.__version__) < Version("2.5"), reason="it has no safe_globals")
def test_a_class_can_be_allowed_for_safe_loading():
    network = tim.Topology.random(5, 9)
    with torch.serialization.safe_globals([tim.Topology]):
        found = torch.load(io.BytesIO(saved(lambda stream: torch.save(network, stream))))
    assert torch.equal(found.mask, network.mask)


def test_scipy_lets_go_of_the_interpreter_in_highs():
    """Before 1.15 it did not, so that Ctrl-C and deadlines stalled."""
    assert Version(lowest_versions(ROOT / "setup.cfg")["scipy"]) >= Version("1.15")
