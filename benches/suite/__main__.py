"""The command line: runs the chosen sections and prints Markdown."""

import argparse
import io
import math
import os
import platform
import signal
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from suite.context import Context
from suite.disos import TOLERANCE, Disos
from suite.process import BenchmarkError
from suite.sections import SECTIONS

PEERS = ("clarabel", "scs", "pyscipopt", "triples", "z3-solver")


def folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a folder")
    return Path(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/run", description="Measures disos beside its peers.")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--large", action="store_true", help="add the slow rows")
    parser.add_argument("--peer-limit", type=float, default=60, metavar="SECONDS", help="for one run (default: 60)")
    parser.add_argument("--graphs", type=folder, metavar="DIR", help="DIMACS graphs for `cliques`")
    parser.add_argument("--models", type=folder, metavar="DIR", help="the problems for `models`")
    parser.add_argument("--gap", type=float, default=TOLERANCE, help="for `models` (default: %(default)s)")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="take every K-th file (default: 1)")
    proofs = parser.add_argument_group("options of `inequalities`")
    proofs.add_argument("--statements", type=folder, metavar="DIR", help="the .poly files to prove")
    proofs.add_argument("--proof-limit", type=float, default=5, metavar="SECONDS", help="for every tool (default: 5)")
    arguments = parser.parse_intermixed_args()
    for name in arguments.sections:
        if name not in SECTIONS:
            parser.error(f"there is no section {name}; choose from {', '.join(SECTIONS)}")
    if not arguments.peer_limit > 0:
        parser.error("--peer-limit must be positive")
    if not 0 < arguments.proof_limit < math.inf:
        parser.error("--proof-limit must be positive and finite")
    if arguments.every < 1:
        parser.error("--every must be at least 1")
    return arguments


def run_section(name: str, arguments: argparse.Namespace) -> bool:
    """Says whether the section ran to its end. A missed target is a result, not a failure."""
    print(f"\n## {name}")
    with tempfile.TemporaryDirectory(prefix="disos-bench-") as scratch:
        context = Context(
            disos=Disos(os.environ["DISOS"]),
            programs=os.environ["DISOS_PROGRAMS"],
            scale=os.environ["DISOS_SCALE"],
            static=os.environ.get("DISOS_STATIC"),
            scratch=Path(scratch),
            large=arguments.large,
            peer_limit=arguments.peer_limit,
            graphs=arguments.graphs,
            models=arguments.models,
            statements=arguments.statements,
            proof_limit=arguments.proof_limit,
            every=arguments.every,
            gap=arguments.gap,
        )
        try:
            SECTIONS[name](context)
        except (BenchmarkError, OSError) as error:
            print(f"\n**This section failed:** {error}")
            return False
    return True


def main() -> int:
    arguments = parse_arguments()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    # Unwinding ends the children, which are in process groups of their own.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    peers = ", ".join(f"{package} {version(package)}" for package in PEERS)
    print(f"# Benchmark\n\n{platform.system()} on {platform.machine()}, {os.cpu_count()} cores; {peers}.")
    print("One thread each, and the best of a few short runs.")
    print(f"A peer is stopped at {arguments.peer_limit:g} s, unless the section says otherwise.")
    try:
        finished = [run_section(name, arguments) for name in arguments.sections or SECTIONS]
    except KeyboardInterrupt:
        return 130
    return 0 if all(finished) else 1


if __name__ == "__main__":
    sys.exit(main())
