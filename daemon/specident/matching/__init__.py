"""From a prepared curve to a verdict."""

from specident.matching.matcher import Matcher
from specident.matching.options import MatchOptions
from specident.matching.query import Query
from specident.matching.records import ENCODER_VERSION, CaseSource, Encoded
from specident.matching.repeats import Repeats

__all__ = ["ENCODER_VERSION", "CaseSource", "Encoded", "MatchOptions", "Matcher", "Query", "Repeats"]
