"""The cones and the methods beside each other, and the cheap cones at scale."""

from suite import paper, report
from suite.context import Context
from suite.disos import SPHERE, Answer
from suite.process import Argument
from suite.sections.quartics import quartic

FORMS = paper.forms("Motzkin", "Robinson-2", "Choi-Lam-1", "Stengle-1")
VARIANTS = [
    *(f"--cone {cone}" for cone in ("sos", "fw3", "sdsos", "dsos", "coefficients")),
    "--method caps",
    "--method caps --net uniform",
    "--method alternating",
]
VARIANT_LIMIT = 3
SIZES = (10, 20, 30)
LARGE_SIZE = 50
RATE_TOLERANCE = 1e-9
ENDLESS_TOLERANCE = 1e-12
RATE_LIMIT = 10


def sextic_search(context: Context, tolerance: float = ENDLESS_TOLERANCE, cone: str = "coefficients") -> list[Argument]:
    """A ternary sextic with a curve of zeros and no symmetry: the finer the tolerance, the larger the tree."""
    form = context.write("sextic.poly", "(x^3 + 2*y^3 - 3*z^3 + x*y*z + x^2*y)^2")
    return ["minimize", form, *SPHERE, "--cone", cone, "--tol", tolerance]


def run(context: Context) -> None:
    compare_variants(context)
    bounds = bound_quartics(context)
    rate = coefficients_rate(context)

    report.targets()
    for name, ours in bounds.items():
        fits = ours.answered and ours.megabytes <= 4000
        report.target(f"{name} within 4 GB", report.memory(ours.megabytes) + ours.remark, met=fits)
    claim = "`--cone coefficients` bounds 100,000 regions a second on a ternary sextic, in a search that ends"
    report.target(claim, report.count(rate), met=rate >= 100_000)


def compare_variants(context: Context) -> None:
    report.paragraph(f"Regions and time at `--tol 1e-3`, stopped at {VARIANT_LIMIT} s.")
    report.table("Options", *(form.name for form in FORMS))
    for variant in VARIANTS:
        options = (*SPHERE, "--tol", "1e-3", *variant.split())
        answers = (context.disos.timed("minimize", form.path, *options, limit=VARIANT_LIMIT) for form in FORMS)
        report.row(f"`{variant}`", *(f"{report.count(ours.regions)} in {ours.time_cell}" for ours in answers))

    # The reduction takes only problems with constraints, and only tiny ones.
    path = context.write("interval.poly", "minimize x\nsubject to\n  1 - x^2 >= 0\n")
    report.table("Least x with x^2 <= 1, at `--tol 0.02`", "Bounds", "Regions", "Time")
    for method in ("auto", "reduction"):
        ours = context.disos.timed("minimize", path, "--tol", 0.02, "--method", method, limit=VARIANT_LIMIT)
        report.row(f"`--method {method}`", ours.bounds_cell, report.count(ours.regions), ours.time_cell)


def bound_quartics(context: Context) -> dict[str, Answer]:
    """Returns the runs at the largest size."""
    report.paragraph("`disos bound` on dense quartics.")
    report.table("n", "Cone", "Proven bound", "Time", "Memory")
    sizes = (*SIZES, LARGE_SIZE) if context.large else SIZES
    largest = {}
    for size in sizes:
        form = quartic(context, size)
        for cone in ("dsos", "sdsos"):
            ours = context.disos.with_memory(
                "bound", form, *SPHERE, "--cone", cone, limit=1800 if context.large else 60
            )
            report.row(size, cone, report.number(ours.lower), ours.time_cell, report.memory(ours.megabytes))
            if size == sizes[-1]:
                largest[f"{cone.upper()} at n = {size}"] = ours
    return largest


def coefficients_rate(context: Context) -> float:
    """Counts only the leaves of the proof: parts that were tested in a failed subdivision are wasted work."""
    report.paragraph("`--cone coefficients` on a ternary sextic, over the whole process.")
    report.table("Tolerance", "Leaves", "Parts tested", "Time", "Leaves in a second")
    rates = {}
    for tolerance in (RATE_TOLERANCE, ENDLESS_TOLERANCE):
        ours = context.disos.once(*sextic_search(context, tolerance), limit=RATE_LIMIT)
        rates[tolerance] = ours.regions / ours.seconds
        counts = (report.count(ours.regions), report.count(ours.solves))
        report.row(f"{tolerance:g}", *counts, ours.time_cell, report.count(rates[tolerance]))
    return rates[RATE_TOLERANCE]
