"""The default branching against the paper's, on forms that it cannot have been fitted to."""

from suite import paper, polynomial, report
from suite.context import Context
from suite.disos import SPHERE, Answer

SEEDS = (1, 2)
LARGE_SEEDS = (1, 2, 3, 4, 5)
LIMIT = 10
LARGE_LIMIT = 60


def run(context: Context) -> None:
    seeds, limit = (LARGE_SEEDS, LARGE_LIMIT) if context.large else (SEEDS, LIMIT)
    report.paragraph(f"Totals over {len(seeds)} random linear changes of variables. A run is stopped at {limit} s.")
    report.table("Skewed form", "Default: regions", "Default: time", "Longest: regions", "Longest: time")
    default: list[Answer] = []
    longest: list[Answer] = []
    for form in paper.TABLE_1:
        for seed in seeds:
            path = context.write("skewed.poly", polynomial.skewed(form.polynomial(), seed).text())
            default.append(context.disos.timed("minimize", path, *SPHERE, limit=limit))
            longest.append(context.disos.timed("minimize", path, *SPHERE, "--branch", "longest", limit=limit))
        report.row(form.name, *totals(default[-len(seeds) :]), *totals(longest[-len(seeds) :]))
    report.row("All", *totals(default), *totals(longest))

    # An unfinished run of the paper's rule only understates its time; one of ours voids the comparison.
    speedup = sum(answer.seconds for answer in longest) / sum(answer.seconds_to_answer for answer in default)
    report.targets()
    report.speedup_target("The default is faster in all", speedup, 1)


def totals(answers: list[Answer]) -> tuple[str, str]:
    unfinished = [answer.status for answer in answers if not answer.answered]
    remark = f" ({len(unfinished)} unfinished: {', '.join(sorted(set(unfinished)))})" if unfinished else ""
    regions, seconds = sum(answer.regions for answer in answers), sum(answer.seconds for answer in answers)
    return report.count(regions), report.duration(seconds) + remark
