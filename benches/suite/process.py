"""Child processes: their time, their peak memory, and their end."""

import contextlib
import functools
import math
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

Argument = str | float | Path


class BenchmarkError(Exception):
    """A measurement could not be made."""


@dataclass(frozen=True)
class Finished:
    code: int
    output: str
    errors: str
    seconds: float
    megabytes: float = math.nan

    @property
    def complaint(self) -> str:
        lines = self.errors.splitlines()
        return next((line for line in lines if line.lower().startswith("error")), f"exit code {self.code}")


def kill(child: subprocess.Popen[str]) -> None:
    if child.returncode is None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)


@contextlib.contextmanager
def started(command: Sequence[Argument], streams: int | None) -> Iterator[subprocess.Popen[str]]:
    """The child and its own children do not outlive the block. `streams` is for its output and errors."""
    words = [str(word) for word in command]
    with subprocess.Popen(
        words, stdin=subprocess.DEVNULL, stdout=streams, stderr=streams, encoding="utf-8", start_new_session=True
    ) as child:
        try:
            yield child
        finally:
            kill(child)


def run(command: Sequence[Argument], limit: float) -> Finished:
    """Times the whole process, which is killed at the limit."""
    start = time.perf_counter()
    with started(command, subprocess.PIPE) as child:
        # Waiting with a timeout would poll, and add a millisecond to runs of a few.
        timer = threading.Timer(limit, kill, [child])
        timer.start()
        try:
            output, errors = child.communicate()
            return Finished(child.returncode, output, errors, time.perf_counter() - start)
        finally:
            timer.cancel()
            timer.join()


@functools.cache
def gnu_time() -> str:
    for name in ("gtime", "time"):
        if (path := shutil.which(name)) and "GNU" in run([path, "--version"], limit=10).output:
            return path
    raise BenchmarkError("measuring memory needs GNU time (the package `time` on Debian)")


def run_with_memory(command: Sequence[Argument], limit: float) -> Finished:
    """Goes through GNU time, because the peak of a direct child would include this interpreter's."""
    with tempfile.NamedTemporaryFile("r") as record:
        finished = run([gnu_time(), "--quiet", "--format=%M", f"--output={record.name}", *command], limit)
        kibibytes = float(record.read() or math.nan)
    return replace(finished, megabytes=kibibytes * 1024 / 1e6)
