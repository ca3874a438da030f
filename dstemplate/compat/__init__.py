"""Loads the unmodified PyDSTool release on a current Python."""


def install() -> None:
    """Make ``import PyDSTool`` work from now on."""
