"""Clusters, and the jobs on them."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from . import _native
from ._posing import Posed
from ._progress import Progress, listening
from ._results import Result, StrPath

# A coordinator runs at most 256 jobs at once, and others may be using it.
BATCH_WINDOW = 128


class Cluster:
    """A coordinator, as its access file describes it. Calls wait through its restarts."""

    def __init__(self, access_file: StrPath, address: str | None = None) -> None:
        self._native = _native.Cluster(access_file, address)

    def submit(self, call: Callable[..., Any], *problem: Any, **options: Any) -> "Job":
        """Starts `call(*problem, **options)` there, and returns at once: `cluster.submit(disos.clique, graph)`."""
        job: Job = call(*problem, cluster=self, _detach=True, **options)
        return job

    def map(self, call: Callable[..., Any], *columns: Iterable[Any], **options: Any) -> list[Result]:
        """Solves many problems side by side. As in `map`, each iterable gives one argument of the calls."""
        results: list[Result] = []
        running: deque[Job] = deque()

        def finish_oldest() -> None:
            results.append(running.popleft().wait())
            if results[-1].status in {"queued", "running"}:
                raise KeyboardInterrupt

        for problem in zip(*columns, strict=True):
            running.append(self.submit(call, *problem, **options))
            if len(running) == BATCH_WINDOW:
                finish_oldest()
        while running:
            finish_oldest()
        return results

    def job(self, id: int) -> "Job":
        """The handle of a job that was submitted earlier, by anyone."""
        return Job(self, id, None)


class Job:
    """A job on a cluster. It goes on there whatever happens to this handle."""

    def __init__(self, cluster: Cluster, id: int, posed: Posed | None) -> None:
        self.id = id
        self._cluster = cluster._native
        self._posed = posed

    def wait(self, progress: Progress = None) -> Result:
        """Follows it to its end. Ctrl-C ends only the wait, and gives the bounds so far."""
        with listening(progress) as listener:
            return Result(self._cluster.wait(self.id, listener), self._posed)

    def result(self) -> Result:
        """The bounds so far, at once."""
        return Result(self._cluster.result(self.id), self._posed)

    def cancel(self) -> None:
        """Stops it, keeping what it has proved."""
        self._cluster.cancel(self.id)

    def delete(self) -> None:
        """Removes it, once it has stopped."""
        self._cluster.delete(self.id)

    def __repr__(self) -> str:
        return f"<disos job {self.id}>"
