"""Forms on the sphere, against SCIP at the same gap."""

from suite import paper, report
from suite.context import Context
from suite.disos import SPHERE, TOLERANCE
from suite.peers import scip
from suite.polynomial import pip_on_sphere

FORMS = paper.forms("Motzkin", "Robinson-2", "Lax", "PARTITION", "Delzell", "Stengle-3")


def run(context: Context) -> None:
    report.paragraph(f"The gap is {TOLERANCE:g}. Our time is of the whole process; SCIP's is of its solve alone.")
    ours = {form.name: context.disos.timed("minimize", form.path, *SPHERE) for form in paper.TABLE_1}
    report.table("Form", *scip.COLUMNS)
    theirs = {}
    for form in FORMS:
        pip = context.write(f"{form.name}.pip", pip_on_sphere(form.polynomial()))
        theirs[form.name] = scip.solve_beside(ours[form.name], pip, context.peer_limit)
        report.row(form.name, *scip.cells(ours[form.name], theirs[form.name]))

    report.targets()
    for name, their_run in theirs.items():
        report.speedup_target(f"Faster than SCIP on {name}", scip.speedup(ours[name], their_run), 50)
    total, robinson = sum(answer.seconds_to_answer for answer in ours.values()), theirs["Robinson-2"]
    measured = f"{report.duration(total)} against {robinson.time_cell}"
    report.target("All of Table 1 in less time than SCIP needs for Robinson-2", measured, met=total < robinson.seconds)
