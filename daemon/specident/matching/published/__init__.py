"""The published encoders and measures. docs/measures.md defines each one."""

from specident.matching.published.coders import CODERS, Modulation, modulate
from specident.matching.published.parameters import checked_parameters
from specident.matching.published.search import PublishedSearch
from specident.matching.published.table import MEASURES

__all__ = ["CODERS", "MEASURES", "Modulation", "PublishedSearch", "checked_parameters", "modulate"]
