"""`engine` imports its public names late, so that SPAN loads without the state machine."""

import subprocess
import sys


def run(code):
    subprocess.run([sys.executable, "-c", code], check=True)


def test_span_loads_without_the_state_machine():
    run("import sys, desk.portfolios; assert not {'engine.machine', 'engine.ecc'} & set(sys.modules)")


def test_no_module_hides_a_public_name():
    run(
        "import engine.replay, engine.what_if\n"
        "assert all(getattr(engine, name).__name__ == name for name in engine.__all__)\n"
        "assert all(callable(getattr(engine, name)) for name in engine.__all__)\n"
        "assert set(engine.__all__) <= set(dir(engine)) and not hasattr(engine, 'unknown')"
    )
