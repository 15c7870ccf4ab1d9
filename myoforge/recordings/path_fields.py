"""Reading the subject, session and the like out of a file's path."""

import os
import re
from pathlib import Path

from myoforge.errors import InputError

_FIELDS = {
    "subject": r"[^/]+",
    "session": r"[^/]+",
    "label": r"[^/]+",
    "repetition": r"(?<!\d)\d{1,9}",
    "wrench_length_mm": r"(?<![\d.])\d+(?:\.\d+)?",
}
_WILDCARDS = {"**/": r"(?:[^/]+/)*", "*": r"[^/]*", "?": r"[^/]"}


def compile_template(template: str) -> re.Pattern[str]:
    """Turn "{subject}/*_{label}.txt" into an expression that matches the end of a path."""
    expression = ""
    for part in re.split(r"(\{[^{}]*\}|\*\*/|\*|\?)", template.replace("\\", "/")):
        if part.startswith("{") and part.endswith("}"):
            field = part[1:-1]
            if field not in _FIELDS or template.count(part) > 1:
                raise ValueError(f"the fields are {', '.join(_FIELDS)}, each at most once")
            expression += f"(?P<{field}>{_FIELDS[field]})"
        else:
            expression += _WILDCARDS.get(part, re.escape(part))
    return re.compile(f"(?<=/){expression}$", re.IGNORECASE)


def read_fields(template: str | None, path: Path) -> dict[str, str]:
    """The fields of `path`. Folders above the data folder count, so a part can be read alone."""
    if template is None:
        return {}
    match = compile_template(template).search(Path(os.path.normpath(path.absolute())).as_posix())
    if match is None:
        raise InputError(
            f'{path} does not fit path_fields = "{template}"; '
            "rename it, or leave it out with `files`"
        )
    return match.groupdict()
