"""Parameters such as ``module__width``, for what an estimator builds at `fit`, as in skorch."""

from functools import wraps
from typing import Any, ClassVar, Self, TypeVar

Kind = TypeVar("Kind", bound=type)


class NestedParameters:
    """Takes ``name__anything`` as a parameter of its own, for each name in `_takes_nested`."""

    _takes_nested: ClassVar[tuple[str, ...]] = ()

    def _nested(self, name: str) -> dict[str, Any]:
        """The parameters ``name__*``, without that prefix."""
        found = {key: value for key, value in vars(self).items() if key.startswith(f"{name}__")}
        return {key.removeprefix(f"{name}__"): value for key, value in found.items()}

    @classmethod
    def _pop_nested(cls, params: dict[str, Any]) -> dict[str, Any]:
        prefixes = tuple(f"{name}__" for name in cls._takes_nested)
        return {key: params.pop(key) for key in list(params) if key.startswith(prefixes)}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters, with those like ``module__width`` that have been set."""
        return super().get_params(deep) | self._pop_nested(dict(vars(self)))  # type: ignore[misc]

    def set_params(self, **params: Any) -> Self:
        """Set parameters, also those like ``module__width``."""
        nested = self._pop_nested(params)
        super().set_params(**params)  # type: ignore[misc]
        vars(self).update(nested)
        return self


def accept_nested(kind: Kind) -> Kind:
    """Let the ``__init__`` of a dataclass with `NestedParameters` take them, as `clone` needs."""
    plain = kind.__init__  # type: ignore[misc]

    @wraps(plain)
    def init(self: NestedParameters, *args: Any, **params: Any) -> None:
        vars(self).update(self._pop_nested(params))
        plain(self, *args, **params)

    kind.__init__ = init  # type: ignore[misc]
    return kind
