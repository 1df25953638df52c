"""Reading stored data cannot run code.

Numba is the one exception: it pickles its cache of compiled kernels, which is code and not data. That cache
lies beside the package or in NUMBA_CACHE_DIR, and needs the same protection as the package itself.
"""

import ast

import pytest

from tests.consumers.support import ROOT

UNSAFE = {"_pickle", "cloudpickle", "dill", "joblib", "jsonpickle", "marshal", "pickle", "shelve"}


def unsafe_uses(source):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                yield from UNSAFE & {each.name.partition(".")[0] for each in names}
            case ast.ImportFrom(module=str(module)):
                yield from UNSAFE & {module.partition(".")[0]}
            case ast.Constant(value=str(text)) if text in UNSAFE:  # a codec or an import by name
                yield text
            case ast.keyword(arg="allow_pickle", value=value) if ast.unparse(value) != "False":
                yield "allow_pickle"


@pytest.mark.parametrize("package", ["schemas", "engine", "consumers", "desk"])
def test_nothing_unpickles(package):
    found = {path: list(unsafe_uses(path.read_text())) for path in (ROOT / package).rglob("*.py")}
    assert found
    assert {path: uses for path, uses in found.items() if uses} == {}


@pytest.mark.parametrize(
    "source",
    ["import pickle as p", "from shelve import open", "load(f, allow_pickle=True)", "App(codec='pickle')"],
)
def test_the_search_finds_each_kind_of_use(source):
    assert list(unsafe_uses(source))
