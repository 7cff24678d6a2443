"""Every error that specident raises on purpose. A message is one line: the cause, then the remedy."""

import re
from collections.abc import Mapping


def with_remedy_in(words: Mapping[str, str], message: str) -> str:
    """Our remedies name the library's keywords; a command or a page has its own words for them."""
    cause, separator, remedy = message.rpartition("; ")
    return cause + separator + re.sub("|".join(words), lambda found: words[found[0]], remedy)


class SpecidentError(Exception):
    """The root of all our errors."""


class SpectrumError(SpecidentError, ValueError):
    """A spectrum is malformed, or does not suit the case base."""


class UsageError(SpecidentError, ValueError):
    """An argument, option or request is wrong."""


class ConfigError(UsageError):
    """A configuration file is wrong."""


class FileError(SpecidentError):
    """A file cannot be read or written."""


class CaseBaseError(SpecidentError):
    """A case base cannot be opened or changed."""


class InstrumentError(SpecidentError):
    """An instrument or its link has failed."""


class DaemonError(SpecidentError):
    """The daemon cannot start, does not answer, or refused a request."""
