"""The package as users install it, run outside the checkout.

To stay quick, each install borrows the third-party packages of the environment that runs the tests; the last
test shows that an ordinary install would bring every one that the source imports.
"""

import ast
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions

import pytest

from desk.compiling import NOTICE
from tests.desk.commands import PATIENCE_SECONDS, ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PACKAGES = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]


def output_of(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def built_wheel(folder):
    output_of(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def git_url(_folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy of the source is not a git checkout")
    return f"git+{ROOT.as_uri()}"


def borrow_compiled_kernels(site_packages):
    """Copies the checkout's cache. Numba checks a source's time stamp, so equal sources are given ours."""
    for installed in (site_packages / "engine").rglob("*.py"):
        ours = ROOT / installed.relative_to(site_packages)
        if ours.exists() and ours.read_bytes() == installed.read_bytes():
            shutil.copystat(ours, installed)
            (cache := installed.with_name("__pycache__")).mkdir(exist_ok=True)
            for compiled in ours.with_name("__pycache__").glob(f"{ours.stem}.*.nb[ic]"):
                shutil.copy(compiled, cache)


@pytest.mark.parametrize("source", [built_wheel, git_url])
def test_an_installed_copy_runs_the_demo(source, tmp_path):
    home = tmp_path / "venv"
    python = home / "bin" / "python"
    venv.create(home, symlinks=True)
    output_of(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", source(tmp_path), cwd=home
    )
    site_packages = next(home.glob("lib/python*/site-packages"))
    (site_packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    for package in PACKAGES:
        location = output_of(python, "-c", f"import {package}; print({package}.__file__)", cwd=tmp_path)
        assert location.startswith(str(site_packages))
    if source is git_url:
        borrow_compiled_kernels(site_packages)
    shown = output_of(home / "bin" / "margin", "demo", "--days", "1", "--speed", "100000", cwd=tmp_path)
    if source is built_wheel:
        assert shown.count(NOTICE) == 1
    assert " issued " in shown
    assert "Latest settlements" in shown


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.partition(".")[0]


def distribution_name(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_every_import_is_a_declared_dependency():
    declared = set(map(distribution_name, PROJECT["project"]["dependencies"]))
    providers = packages_distributions()
    sources = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    imported = {name for path in sources for name in imported_packages(path)}
    third_party = imported - set(PACKAGES) - sys.stdlib_module_names
    assert {
        name for name in third_party if declared.isdisjoint(map(distribution_name, providers[name]))
    } == set()
