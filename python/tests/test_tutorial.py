"""The tutorial's Python, run from top to bottom beside the cluster that its shell lines start."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", TUTORIAL.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [line.removesuffix("&") for block in blocks("sh") for line in block.splitlines() if line.endswith("&")]
    coordinator, worker = ([Path(sys.executable).with_name("disos"), *shlex.split(line)[1:]] for line in lines)
    roles = [[*coordinator, "--listen", "127.0.0.1:0"], worker]
    processes = [subprocess.Popen(role, stderr=subprocess.PIPE, text=True) for role in roles]
    try:
        assert any("is ready" in line for line in processes[0].stderr)
        names = {}
        for block in blocks("python"):
            exec(block, names)
        assert [result.status for result in names["results"]] == ["optimal"] * 8
    finally:
        for process in processes:
            process.kill()
            process.communicate()
