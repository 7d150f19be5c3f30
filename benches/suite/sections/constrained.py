"""Constrained problems, beside SCIP on the same PIP files."""

from pathlib import Path

from suite import polynomial, report
from suite.context import Context
from suite.disos import TOLERANCE, Answer
from suite.peers import scip
from suite.peers.child import Run

BOX_SIZES = (6, 8, 10)
LIMIT = 60


def run(context: Context) -> None:
    report.paragraph(f"The gap is {TOLERANCE:g}. Our time is of the whole process; SCIP's is of its solve alone.")
    report.table("Problem", *scip.COLUMNS)
    paths = sorted(context.models.glob("*.pip")) if context.models else []
    models = {path.stem: compare(context, path) for path in paths}
    boxes = {}
    for size in BOX_SIZES:
        text = polynomial.pip_on_box(polynomial.dense(size, degrees=range(1, 5)))
        path = context.write(f"box-quartic-{size}.pip", text)
        boxes[path.stem] = compare(context, path)

    wins = [
        name
        for name, (ours, theirs) in (models | boxes).items()
        if theirs.repeatable and (not ours.answered or theirs.seconds < ours.seconds)
    ]
    report.paragraph(f"SCIP wins: {', '.join(wins) or 'none'}.")
    if not models:
        report.paragraph("The GLOBALLib models are skipped without PIP files in `--models DIR`.")

    report.targets()
    for name, (ours, theirs) in boxes.items():
        report.speedup_target(f"Faster than SCIP on {name}", scip.speedup(ours, theirs), 10)
    if models:
        answers = {name: ours for name, (ours, _) in models.items()}
        slowest = max(answers, key=lambda name: (not answers[name].answered, answers[name].seconds))
        measured = f"{slowest}: {answers[slowest].time_cell}"
        report.target(f"No model over {LIMIT} s", measured, met=answers[slowest].seconds_to_answer <= LIMIT)


def compare(context: Context, pip: Path) -> tuple[Answer, Run]:
    ours = context.disos.timed("minimize", pip, limit=LIMIT)
    theirs = scip.solve_beside(ours, pip, context.peer_limit)
    report.row(pip.stem, *scip.cells(ours, theirs))
    return ours, theirs
