"""Dense quartics on a box, beside SCIP on the same PIP files."""

from suite import polynomial, report
from suite.context import Context
from suite.disos import TOLERANCE
from suite.peers import scip

BOX_SIZES = (6, 8, 10)


def run(context: Context) -> None:
    report.paragraph(f"The gap is {TOLERANCE:g}. Our time is of the whole process; SCIP's is of its solve alone.")
    report.table("Problem", *scip.COLUMNS)
    speedups = {}
    for size in BOX_SIZES:
        text = polynomial.pip_on_box(polynomial.dense(size, degrees=range(1, 5)))
        path = context.write(f"box-quartic-{size}.pip", text)
        ours = context.disos.timed("minimize", path)
        theirs = scip.solve_beside(ours, path, context.peer_limit)
        report.row(path.stem, *scip.cells(ours, theirs))
        speedups[path.stem] = scip.speedup(ours, theirs)

    report.targets()
    for name, speedup in speedups.items():
        report.speedup_target(f"Faster than SCIP on {name}", speedup, 10)
