"""Portable C99 sources, shipped as package data."""

from pathlib import Path

FIRMWARE_DIR = Path(__file__).parent
