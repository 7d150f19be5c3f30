"""The `disos` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line, which handles Ctrl-C itself."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["disos", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
