"""The package's warnings. Bad input raises plain `ValueError` or `TypeError`."""


class ScalHTWarning(UserWarning):
    """Base class of every warning this package issues."""


class ConvergenceWarning(ScalHTWarning):
    """The solver stopped before it converged; the result holds its best iterate."""


class ReliabilityWarning(ScalHTWarning):
    """The samples do not determine all or part of the answer."""
