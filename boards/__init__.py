"""A folder a board, and the ports that boards share, shipped as package data."""

from pathlib import Path

BOARDS_DIR = Path(__file__).parent
