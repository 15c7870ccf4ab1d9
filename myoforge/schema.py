"""The base of everything that is read from TOML or JSON, and its error messages."""

from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from myoforge.errors import InputError


class Schema(BaseModel):
    """An immutable record that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


SchemaT = TypeVar("SchemaT", bound=BaseModel)


def validate(schema: type[SchemaT], content: object, where: str) -> SchemaT:
    """Check JSON (as bytes) or parsed content against `schema`; `where` names it in errors."""
    try:
        if isinstance(content, bytes):
            return schema.model_validate_json(content)
        return schema.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{where}: {_explain(error)}") from None


def _explain(error: ValidationError) -> str:
    problems = []
    for problem in error.errors():
        key = ".".join(str(part) for part in problem["loc"])
        if problem["type"] == "extra_forbidden":
            problems.append(f"{key} is not a known setting")
        elif problem["type"] == "missing":
            problems.append(f"{key} is missing")
        else:
            text = problem["msg"].removeprefix("Value error, ")
            if isinstance(problem["input"], str | int | float):
                text += f" (got {problem['input']!r:.60})"
            problems.append(f"{key}: {text}" if key else text)
    return "; ".join(problems)
