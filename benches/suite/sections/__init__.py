"""The sections, in the order of the report."""

from collections.abc import Callable

from suite.context import Context
from suite.sections import (
    branching,
    cliques,
    cluster,
    cones,
    constrained,
    copositive,
    inequalities,
    models,
    oversight,
    quartics,
    scip,
    solvers,
    static,
    table1,
    unknowns,
)

SECTIONS: dict[str, Callable[[Context], None]] = {
    "solvers": solvers.run,
    "table1": table1.run,
    "scip": scip.run,
    "copositive": copositive.run,
    "quartics": quartics.run,
    "cliques": cliques.run,
    "constrained": constrained.run,
    "models": models.run,
    "chains": models.growth,
    "unknowns": unknowns.run,
    "inequalities": inequalities.run,
    "cones": cones.run,
    "branching": branching.run,
    "cluster": cluster.run,
    "simulation": cluster.simulate,
    "oversight": oversight.run,
    "static": static.run,
}
