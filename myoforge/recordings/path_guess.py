"""Proposing `path_fields` from how the files of a data set are named."""

import re
from pathlib import PurePosixPath

_KEYWORDS = {
    "subject": "s|p|sub|subj|subject|participant|person|user|operator",
    "session": "ses|sess|session|day|visit",
    "repetition": "r|rep|repetition|trial|take",
    "label": "c|g|class|gesture|label|movement",
}


def guess_path_fields(names: list[str], need_labels: bool) -> str | None:
    """A template for the paths `names`. It has a {label} only if that is needed and seems there."""
    paths = [PurePosixPath(name) for name in names]
    if len(paths) < 2:
        return None
    stem = _stem_template([path.stem for path in paths], need_labels)
    folders = _folder_template(paths, need_labels and "{label}" not in stem)
    for field in re.findall(r"\{\w+\}", folders):
        stem = stem.replace(field, "*")
    if "{" not in stem:
        return folders + "*" if folders else None
    return f"{folders}{stem}.*"


def _field_after(word: str) -> str | None:
    matches = (field for field, words in _KEYWORDS.items() if re.fullmatch(words, word.lower()))
    return next(matches, None)


def _folder_template(paths: list[PurePosixPath], need_labels: bool) -> str:
    """The part for the folders, ending in a slash; empty if they tell nothing."""
    depths = {len(path.parts) - 1 for path in paths}
    if len(depths) > 1:
        return ""
    levels = [{path.parts[level] for path in paths} for level in range(depths.pop())]
    parts: list[str] = []
    for index, level in enumerate(levels):
        named = {_field_after(re.sub(r"[\W_]*\d+$", "", name)) for name in level}
        pairs = [re.fullmatch(r"(.+)([-_])\d+", name) for name in level]
        owners = {(pair[1], pair[2]) for pair in pairs if pair}
        if len(level) == 1:
            part = "*"
        elif len(named) == 1 and (field := named.pop()):
            part = f"{{{field}}}" if field != "repetition" else "*{repetition}"
        elif need_labels and index == len(levels) - 1:
            part = "{label}"
        elif all(pairs) and 1 < len(owners) < len(level) and len({o[1] for o in owners}) == 1:
            part = f"{{subject}}{owners.pop()[1]}{{session}}"
        else:
            part = "{session}" if "{subject}" in parts else "{subject}"
        taken = any(field in "".join(parts) for field in re.findall(r"\{\w+\}", part))
        parts.append("*" if taken or (part == "{label}" and not need_labels) else part)
    template = "".join(f"{part}/" for part in parts)
    return re.sub(r"^(\*/)+", "", template)


def _stem_template(stems: list[str], need_labels: bool) -> str:
    """The part for the file's name without its suffix."""
    split = [re.findall(r"[^\W\d_]+|\d+|[\W_]+", stem) for stem in stems]
    if len({len(tokens) for tokens in split}) > 1 or any(set(stem) & set("{}*?") for stem in stems):
        if not need_labels or any(re.search(r"\d\D", stem) for stem in stems):
            return "*"
        counted = {match[0] for stem in stems if (match := re.search(r"[-_ ]?(?=\d+$)", stem))}
        if len(counted) == 1 and all(re.search(r"\D\d+$", stem) for stem in stems):
            return f"{{label}}{counted.pop()}{{repetition}}"
        return "*" if counted else "{label}"

    values = [set(column) for column in zip(*split, strict=True)]
    varying = [index for index, found in enumerate(values) if len(found) > 1]
    numeric = [index for index in varying if all(value.isdecimal() for value in values[index])]
    fields: dict[str, int] = {}
    for index in numeric:
        before = [i for i in range(max(index - 2, 0), index) if split[0][i].isalpha()]
        field = _field_after(split[0][before[-1]]) if before and before[-1] not in varying else None
        # In "gesture_2_7" the word belongs to neither number in particular.
        if field and index + 2 not in numeric and (field != "label" or need_labels):
            fields.setdefault(field, index)
    free = [index for index in varying if index not in fields.values()]
    if need_labels and free and "label" not in fields:
        fields["label"] = max(free, key=lambda i: (i not in numeric, len(values[i]), i))
    if "label" in fields and (counts := [i for i in numeric if i not in fields.values()]):
        fields.setdefault("repetition", counts[-1])
    tokens = ["*" if index in varying else token for index, token in enumerate(split[0])]
    for field, index in fields.items():
        tokens[index] = f"{{{field}}}"
    return re.sub(r"\*+", "*", "".join(tokens))
