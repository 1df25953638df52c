"""A cached kernel is compiled again when anything that it is built from has changed, and only then."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
FILES = {
    "rates": "RATE = 3\n",
    "fees": "FEE = 100\n",
    "operations": """
from numba import types
from engine.lanes import define

settled = define(types.int64(types.int64), lambda builder, amount: amount)
""",
    "steps": """
from engine.kernels import step
from operations import settled
from rates import RATE

@step
def charged(amount):
    return settled(amount) * RATE
""",
    "main": """
import fees
from engine.kernels import INT, kernel
from steps import charged

@kernel(INT)
def owed(amount):
    return charged(amount) + fees.FEE

print(owed(10), "cached" if owed.stats.cache_hits else "compiled")
""",
}


def test_a_change_in_another_file_is_noticed(tmp_path):
    def run(name=None, old="", new=""):
        if name:
            (tmp_path / f"{name}.py").write_text(FILES[name].replace(old, new))
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-B", "-c", "import main"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    assert [run(), run()] == ["130 compiled", "130 cached"]
    assert run("rates", "3", "4") == "140 compiled"
    assert run("steps", "* RATE", "+ RATE") == "114 compiled"
    assert run("fees", "100", "200") == "214 compiled"
    assert run("operations", ": amount", ": builder.neg(amount)") == "194 compiled"
