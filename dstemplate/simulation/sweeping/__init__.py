"""The parts of ``sweep``: its grid, its workers, its results and their storage."""
