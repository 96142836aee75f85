"""Runs every `mutate_*.py` beside this file in one process that has Numba's bounds checking on."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import karush

HERE = Path(__file__).parent


def test_mutated_input_gives_a_result_or_a_clear_error():
    # Numba's cache notices neither this setting nor an edit to a kernel called from another file.
    package = Path(karush.__file__).parent
    sources = sorted([*package.glob("expression/*.py"), *package.glob("readers/nl/*.py")])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    environment = os.environ | {
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_OPT": "0",
        "NUMBA_CACHE_DIR": str(HERE / "__pycache__" / f"checked-{digest[:12]}"),
    }
    command = [sys.executable, "-m", "pytest", "-q", *sorted(HERE.glob("mutate_*.py"))]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=480)
    assert run.returncode == 0, run.stdout + run.stderr
