"""Comarca designs connected, balanced and compact territories.

The names here and those in `comarca.client` are the public interface. All else may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from comarca.library import InputError, Progress, Result, solve

__all__ = ["InputError", "Progress", "Result", "solve"]


def __getattr__(name: str) -> Any:
    """Load the library on first use, so that the client and the API need not."""
    if name not in __all__:
        raise AttributeError(f"module 'comarca' has no attribute {name!r}")
    return getattr(import_module("comarca.library"), name)
