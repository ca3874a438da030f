"""An immutable mapping, and a cache for work that depends only on a System's structure."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, cast

if TYPE_CHECKING:
    from dstemplate.system.system import System

K = TypeVar("K")
V = TypeVar("V")
F = TypeVar("F", bound=Callable[..., Any])

_CACHED_RESULTS = 128
_MISSING = object()


class Frozen(dict[K, V]):
    """A dict that cannot be changed, and so can be hashed. Its hash depends on its order."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this mapping cannot be changed; System.set makes a changed copy")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(self.items()))


def per_structure(function: F) -> F:
    """Cache ``function(system, *hashables)`` for all Systems that differ in values alone.

    The result must not depend on the parameter values or the initial state.
    """
    results: OrderedDict[Hashable, Any] = OrderedDict()

    @wraps(function)
    def cached(system: System, *arguments: Hashable) -> Any:
        key = (system.structure, *arguments)
        if (result := results.pop(key, _MISSING)) is _MISSING:
            result = function(system, *arguments)
        results[key] = result
        if len(results) > _CACHED_RESULTS:
            results.popitem(last=False)
        return result

    return cast(F, cached)
