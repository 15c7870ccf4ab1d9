"""Bluetooth Low Energy: real radios through bleak, emulated ones through Bumble."""

import logging

# Bumble warns of each packet that a lost connection strands. Losses reach our callers as errors.
logging.getLogger("bumble").addHandler(logging.NullHandler())
