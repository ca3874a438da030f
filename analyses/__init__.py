"""The published studies, each a package whose ``CLAIMS`` compute and check what its paper says."""

from __future__ import annotations

import pkgutil
from collections.abc import Iterator, Sequence
from importlib import import_module

from analyses.claims import Claim
from dstemplate.errors import InputError, did_you_mean
from dstemplate.progress import progress


def studies(asked: Sequence[str] | None = None) -> list[str]:
    """The names of the studies asked for; by default, of all."""
    known = [module.name for module in pkgutil.iter_modules(__path__) if module.ispkg]
    for name in asked or ():
        if name not in known:
            hint = did_you_mean(name, known) or f" The studies are {', '.join(known)}."
            raise InputError(f"there is no study '{name}'.{hint}")
    return list(asked or known)


def claims_of(study: str) -> Iterator[Claim]:
    """Compute a study's claims, in the order of its argument."""
    checks = import_module(f"analyses.{study}").CLAIMS
    with progress(study, len(checks)) as advance:
        for check in checks:
            found = check()
            yield from [found] if isinstance(found, Claim) else found
            advance(1)
