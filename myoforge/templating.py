"""Jinja templates, with filters that keep a user's text from becoming C."""

import re
import textwrap
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import jinja2


def render(folder: Path, template: str, **values: object) -> str:
    """Fill in a template. Values are escaped for HTML in one whose name ends in .html.j2."""
    return _environment(folder).get_template(template).render(values)


def c_string(text: str) -> str:
    """A C string literal of the text in UTF-8."""
    plain = re.compile(rb"[A-Za-z0-9 _.,:+()-]")
    parts = (chr(b) if plain.match(bytes([b])) else f"\\{b:03o}" for b in text.encode())
    return f'"{"".join(parts)}"'


def c_comment(text: str) -> str:
    """The text, less whatever could end a C comment or upset a compiler inside one."""
    return re.sub(r"[^\w .,:;+()'`=<>-]", " ", text)


def c_bytes(data: bytes) -> str:
    """An initialiser for an array of bytes."""
    return "{" + ", ".join(f"0x{byte:02x}" for byte in data) + "}"


def c_rows(values: Iterable[int]) -> str:
    """The indented lines inside an array's initialiser."""
    text = " ".join(f"{value}," for value in values)
    return textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="    ")


@cache
def _environment(folder: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        autoescape=jinja2.select_autoescape(["html.j2"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {f.__name__: f for f in (c_string, c_comment, c_bytes, c_rows)}
    return environment
