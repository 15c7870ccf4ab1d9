"""Putting firmware on a board, and making sure that it is there."""
