"""Rerun every benchmark, each in a Python of its own. With --write, the docs get the new figures."""

import os
import subprocess
import sys
from pathlib import Path

SCRIPTS = (
    "emg_accuracy",
    "emg_control",
    "emg_speed",
    "activities",
    "always_on",
    "own_processes",
    "microcontroller",
    "tasks",
    "orientation_accuracy",
    "orientation_speed",
    "orientation_manuscript",
    "large_networks",
    "loihi_estimates",
    "engine",
    "nir_peers",
    "in_process",
    "events",
    "inhibition",
    "inhibition_paper",
    "walks",
    "reading",
    "long_recordings",
    "pictures",
)

if __name__ == "__main__":
    commands = {
        name: [sys.executable, str(Path(__file__).with_name(f"{name}.py")), *sys.argv[1:]] for name in SCRIPTS
    }
    failed = [
        name
        for name, command in commands.items()
        if subprocess.run(command, env={"OMP_NUM_THREADS": "1", **os.environ}).returncode
    ]
    sys.exit(f"These failed: {', '.join(failed)}." if failed else 0)
