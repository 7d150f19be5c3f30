"""What can go wrong, by kind. A search that stops early is no error: its result has a status."""


class DisosError(Exception):
    """Any failure of disos."""


class InputError(DisosError, ValueError):
    """A problem or an option is malformed, or past a limit on input."""


class TooLargeError(DisosError):
    """A problem's conic program is past a limit, or does not fit in memory."""


class FileError(DisosError, OSError):
    """A file or a state directory cannot be used."""


class CertificateError(DisosError):
    """A certificate cannot be read, does not hold, or is about another problem."""


class ClusterError(DisosError):
    """A coordinator cannot be reached, or has turned a request down."""


class ReadingWarning(UserWarning):
    """A choice was made in reading a problem, which may not be the one meant."""
