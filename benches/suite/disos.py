"""Runs the disos binary on one thread, and times the whole process."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from suite import process, report
from suite.process import Argument, Finished
from suite.timing import best

SPHERE = ("--over", "sphere")
TOLERANCE = 1e-4
# Time to write a certificate and leave, before a run that overstays its own limit is killed.
GRACE = 60


def allowed_gap(value: float, tolerance: float = TOLERANCE) -> float:
    """The stopping rule U - L <= T(1 + |L| + |U|) as an absolute gap, near a known optimum."""
    return tolerance * (1 + 2 * abs(value)) if math.isfinite(value) else tolerance


@dataclass(frozen=True)
class Answer:
    """A number that the run did not give is NaN, which meets no target."""

    status: str
    lower: float
    upper: float
    regions: float
    solves: float
    seconds: float
    megabytes: float

    @staticmethod
    def of(finished: Finished) -> "Answer":
        fields: dict[str, Any] = json.loads(finished.output) if finished.code in (0, 3) else {}

        def number(name: str) -> float:
            value = fields.get(name)
            return float(value) if isinstance(value, int | float) else math.nan

        return Answer(
            status="verified" if fields.get("verified") else fields.get("status", finished.complaint),
            lower=number("lower_bound"),
            upper=number("upper_bound"),
            regions=number("regions"),
            solves=number("solves"),
            seconds=finished.seconds,
            megabytes=finished.megabytes,
        )

    @property
    def answered(self) -> bool:
        return self.status in ("optimal", "infeasible", "unbounded", "verified")

    @property
    def repeatable(self) -> bool:
        return self.answered

    @property
    def seconds_to_answer(self) -> float:
        return self.seconds if self.answered else math.nan

    @property
    def remark(self) -> str:
        return "" if self.answered else f" ({self.status})"

    @property
    def time_cell(self) -> str:
        return report.duration(self.seconds) + self.remark

    @property
    def regions_cell(self) -> str:
        return report.count(self.regions) + self.remark

    @property
    def bounds_cell(self) -> str:
        return report.interval(self.lower, self.upper)


@dataclass(frozen=True)
class Disos:
    binary: str
    threads: int = 1

    def command(self, *arguments: Argument) -> list[Argument]:
        return [self.binary, *arguments, "--threads", self.threads, "--json", "--quiet"]

    def once(self, *arguments: Argument, limit: float = 60) -> Answer:
        return Answer.of(process.run(self.command(*arguments, "--time-limit", limit), limit + GRACE))

    def timed(self, *arguments: Argument, limit: float = 60) -> Answer:
        return best(lambda: self.once(*arguments, limit=limit))

    def with_memory(self, *arguments: Argument, limit: float = 60) -> Answer:
        command = self.command(*arguments, "--time-limit", limit)
        return best(lambda: Answer.of(process.run_with_memory(command, limit + GRACE)))

    def verify(self, certificate: Path) -> Answer:
        return best(lambda: Answer.of(process.run(self.command("verify", certificate), limit=600)))

    def verify_with_memory(self, certificate: Path) -> Answer:
        return Answer.of(process.run_with_memory(self.command("verify", certificate), limit=600))

    def export(self, form: Path) -> Path:
        """Writes the plain SOS program on the sphere, beside the form."""
        path = form.with_suffix(".dat-s")
        answer = self.once("bound", form, *SPHERE, "--export", path, limit=0)
        if not path.exists():
            raise process.BenchmarkError(f"{form.name} was not exported: {answer.status}")
        return path
