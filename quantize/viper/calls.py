"""Constructor calls on the device's classes, as source text."""

from collections.abc import Iterator
from dataclasses import dataclass, field

_WIDTH = 100
_INDENT = "    "


@dataclass(frozen=True)
class Call:
    """`function` is "module.name", or a name in the generated file itself."""

    function: str
    arguments: dict[str, object]
    """Numbers, other calls, and tuples of these."""
    comment: str = field(default="", compare=False)
    """Shown above a call that is an item of a tuple."""

    def imports(self) -> set[tuple[str, str]]:
        """The module and name of each function that it needs."""
        parts = (call.function.partition(".") for call in _calls(self))
        return {(module, name) for module, _, name in parts if name}

    def source(self) -> str:
        return _source(self, "", 0)


def call(function: str, **arguments: object) -> Call:
    return Call(function, arguments)


def _items(value: object) -> list[tuple[str, object]]:
    if isinstance(value, Call):
        return [(f"{name}=", item) for name, item in value.arguments.items()]
    return [("", item) for item in value] if isinstance(value, tuple) else []


def _calls(value: object) -> Iterator[Call]:
    if isinstance(value, Call):
        yield value
    for _, item in _items(value):
        yield from _calls(item)


def _source(value: object, indent: str, used: int) -> str:
    """On one line if that fits after `used` more columns, or else an item a line."""
    if not isinstance(value, Call | tuple):
        return repr(value)
    items, inner = _items(value), indent + _INDENT
    start = f"{value.function.rpartition('.')[2]}(" if isinstance(value, Call) else "("
    texts = [label + _source(item, inner, len(label)) for label, item in items]
    comments = [item.comment if isinstance(item, Call) else "" for _, item in items]
    line = start + ", ".join(texts) + ("," if start == "(" and len(items) == 1 else "") + ")"
    if "\n" not in line and not any(comments) and len(indent) + used + len(line) < _WIDTH:
        return line
    lines = (
        (f"{inner}# {comment}\n" if comment else "") + f"{inner}{text},\n"
        for comment, text in zip(comments, texts, strict=True)
    )
    return f"{start}\n{''.join(lines)}{indent})"
