"""Runs every `mutate_*.py` beside this file in one process that has Numba's bounds checking on."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def test_mutated_input_gives_a_result_or_a_clear_error():
    # The cache does not notice these settings, so they get a folder of their own.
    environment = os.environ | {
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_OPT": "0",
        "NUMBA_CACHE_DIR": str(HERE / "__pycache__" / "checked"),
    }
    command = [sys.executable, "-m", "pytest", "-q", *sorted(HERE.glob("mutate_*.py"))]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=480)
    assert run.returncode == 0, run.stdout + run.stderr
