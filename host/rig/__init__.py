"""Boards under test: connections, and the pytest plugin. Every pytest run imports this file."""
