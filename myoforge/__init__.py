"""From muscle signals (sEMG) to a verified microcontroller image."""

__version__ = "0.1.0"
