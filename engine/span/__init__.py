"""Standard SPAN on a clearing house's own parameter file; docs/span.md gives the method."""

from engine.span.model import Margins, SpanModel
from engine.span.tables import SpanError

__all__ = ["Margins", "SpanError", "SpanModel"]
