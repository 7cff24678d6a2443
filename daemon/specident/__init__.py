"""specident names what is in a spectrometer's beam, and says so when it does not know."""

from specident.errors import SpecidentError
from specident.spectrum import Spectrum

__version__ = "0.1.0"
__all__ = ["SpecidentError", "Spectrum"]
