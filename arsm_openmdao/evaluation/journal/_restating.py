"""The former names of ``_comparison``."""

from ._comparison import Comparison as Restating
from ._comparison import digest

__all__ = ["Restating", "digest"]
