"""The library's functions on arrays."""

from .maps import Completion, complete, find_holes, inpaint

__all__ = ["Completion", "complete", "find_holes", "inpaint"]
