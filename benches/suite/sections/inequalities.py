"""Proofs of inequalities, beside triples and Z3 under the same time limit."""

import json
import math
import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path

from suite import process, report, statement
from suite.context import Context
from suite.disos import GRACE, Disos
from suite.peers import triples, z3
from suite.peers.child import Run
from suite.statement import Kind, Statement, Untranslatable
from suite.timing import best

PROVED = "proved"
VERIFY_LIMIT = 600


@dataclass(frozen=True)
class Attempt:
    """One run of `disos nonnegative`."""

    verdict: str
    seconds: float
    solve_seconds: float
    certificate: Path

    @property
    def repeatable(self) -> bool:
        return self.verdict == PROVED


@dataclass(frozen=True)
class Comparison:
    """The seconds that each tool took to prove one statement, or NaN if it did not."""

    kind: Kind
    disos: float
    disos_solve: float
    triples: float
    z3: float


def run(context: Context) -> None:
    paths = sorted(context.statements.glob("*.poly"))[:: context.every] if context.statements else []
    if not paths:
        report.paragraph("This section is skipped without .poly files in `--statements DIR`.")
        return
    report.paragraph(
        f"Every tool has {context.proof_limit:g} s. Our time is of the whole process, which writes a certificate, "
        "and a proof counts once `disos verify` accepts it. A peer's time is of its solve alone."
    )
    report.table("Statement", "Kind", "disos", "Its solve", "Its verification", "triples", "Z3")
    comparisons = []
    left_out = {}
    for path in paths:
        try:
            translated = statement.parse(path.read_text(encoding="utf-8-sig"))
        except (Untranslatable, UnicodeDecodeError) as reason:
            left_out[path.stem] = reason
        else:
            comparisons.append(compare(context, path, translated))

    report.paragraph(f"Left out for all tools, as they cannot be handed to the peers: {len(left_out)} of {len(paths)}.")
    if left_out:
        report.table("Statement", "Why")
        for name, why in left_out.items():
            report.row(name, why)

    report.paragraph("How many each tool proves, and the median of triples' time over ours where both do:")
    report.table("Kind", "Statements", "disos", "triples", "Z3", "disos and triples", "Over process", "Over solve")
    for kind in Kind:
        summarise(kind, [comparison for comparison in comparisons if comparison.kind is kind])
    summarise("all", comparisons)


def compare(context: Context, path: Path, translated: Statement) -> Comparison:
    limit = context.proof_limit
    with tempfile.TemporaryDirectory(dir=context.scratch) as folder:
        ours = best(lambda: attempt(context.disos, path, Path(tempfile.mkdtemp(dir=folder), "proof.json"), limit))
        verification = verify(context.disos, path, ours.certificate) if ours.verdict == PROVED else math.nan
    proved = not math.isnan(verification)
    failure = "**not verified**" if ours.verdict == PROVED else ours.verdict
    by_triples = triples.prove(translated, limit)
    by_z3 = z3.prove(translated, limit)
    report.row(
        path.stem,
        translated.kind,
        report.duration(ours.seconds) if proved else failure,
        report.duration(ours.solve_seconds),
        report.duration(verification),
        peer_cell(by_triples),
        peer_cell(by_z3),
    )
    return Comparison(
        kind=translated.kind,
        disos=ours.seconds if proved else math.nan,
        disos_solve=ours.solve_seconds if proved else math.nan,
        triples=seconds_to_prove(by_triples),
        z3=seconds_to_prove(by_z3),
    )


def attempt(disos: Disos, path: Path, certificate: Path, limit: float) -> Attempt:
    """A proof that comes after the limit does not count, as for the peers."""
    command = disos.command("nonnegative", path, "--time-limit", limit, "--certificate", certificate)
    finished = process.run(command, limit + GRACE)
    fields = json.loads(finished.output) if finished.code in (0, 3) else {}
    verdict = fields.get("verdict", finished.complaint) if finished.seconds < limit else "stopped"
    return Attempt(verdict, finished.seconds, fields.get("seconds", math.nan), certificate)


def verify(disos: Disos, path: Path, certificate: Path) -> float:
    """The seconds that it took to accept the certificate as one of this problem, or NaN."""
    finished = process.run(disos.command("verify", certificate, "--problem", path), VERIFY_LIMIT)
    return finished.seconds if finished.code == 0 and json.loads(finished.output)["verified"] else math.nan


def seconds_to_prove(peer: Run) -> float:
    return peer.seconds if peer.outcome.status == PROVED and not peer.stopped else math.nan


def peer_cell(peer: Run) -> str:
    if peer.stopped:
        return "stopped"
    return report.duration(peer.seconds) if peer.outcome.status == PROVED else peer.outcome.status


def summarise(title: str, comparisons: list[Comparison]) -> None:
    both = [each for each in comparisons if math.isfinite(each.disos) and math.isfinite(each.triples)]
    report.row(
        title,
        len(comparisons),
        sum(math.isfinite(each.disos) for each in comparisons),
        sum(math.isfinite(each.triples) for each in comparisons),
        sum(math.isfinite(each.z3) for each in comparisons),
        len(both),
        median_cell([each.triples / each.disos for each in both]),
        median_cell([each.triples / each.disos_solve for each in both]),
    )


def median_cell(ratios: list[float]) -> str:
    return report.ratio(statistics.median(ratios)) if ratios else report.MISSING
