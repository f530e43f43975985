"""What the package raises and warns about."""


class InputError(ValueError):
    """An argument or a file is malformed, or the job is too large for this machine."""


class InfeasibleError(ValueError):
    """No weights on these points can do what was asked."""


class SolverError(RuntimeError):
    """A solver could not reach an answer that passes its checks."""


class CoverageWarning(UserWarning):
    """The weights are valid, but the points leave a large hole or the weights amplify noise."""
