"""A static binary against the ordinary one: its allocator and C library can cost time."""

from statistics import geometric_mean

from suite import graphs, paper, report
from suite.context import Context
from suite.disos import SPHERE, Disos
from suite.process import Argument
from suite.sections.quartics import quartic


def run(context: Context) -> None:
    if not context.static:
        report.paragraph("Skipped: `DISOS_STATIC` does not name a static binary.")
        return
    cases: dict[str, list[Argument]] = {
        form.name: ["minimize", form.path, *SPHERE] for form in paper.forms("Motzkin", "Lax", "Stengle-5")
    }
    cases["Quartic, n = 20"] = ["minimize", quartic(context, 20), *SPHERE]
    cases["Quartic, n = 15, SDSOS"] = ["bound", quartic(context, 15), *SPHERE, "--cone", "sdsos"]
    cases["Paley 61"] = ["clique", context.write("paley.clq", graphs.paley(61).dimacs())]

    report.table("Problem", "Ordinary", "Its regions", "Static", "Its regions", "Static over ordinary")
    ratios = []
    for name, arguments in cases.items():
        ordinary, static = context.disos.timed(*arguments), Disos(context.static).timed(*arguments)
        ratios.append(static.seconds_to_answer / ordinary.seconds_to_answer)
        cells = (ordinary.time_cell, report.count(ordinary.regions), static.time_cell, report.count(static.regions))
        report.row(name, *cells, report.ratio(ratios[-1]))
    report.paragraph(f"Geometric mean: {report.ratio(geometric_mean(ratios))}.")
