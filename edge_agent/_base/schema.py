"""What every settings file shares: a strict base model, common field types, readable faults."""

import difflib
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from edge_agent._base.problems import InputError, Problem

NAME_LENGTH_MAX = 80


def _check_name(name: str) -> str:
    # One spelling for each accent, so that names which look equal are equal.
    name = unicodedata.normalize("NFC", name).strip()
    if not 0 < len(name) <= NAME_LENGTH_MAX:
        raise ValueError(f"a name has 1 to {NAME_LENGTH_MAX} characters")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise ValueError("a name holds no control characters")
    return name


def _check_per_unit(value: float) -> float:
    if value > 20:
        raise ValueError("this looks like volts or percent; give per-unit, such as 1.05")
    if not 0.5 <= value <= 1.5:
        raise ValueError("a per-unit voltage lies between 0.5 and 1.5")
    return value


Name = Annotated[str, AfterValidator(_check_name)]
PerUnit = Annotated[float, AfterValidator(_check_per_unit)]


class Settings(BaseModel):
    """A table in a user's file. Unknown keys and numbers that are not finite are faults."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _name_allowed_keys(cls, data: Any, handler: Any) -> Self:
        """Only the table itself knows which keys an unknown one might have meant."""
        try:
            table: Self = handler(data)
        except ValidationError as error:
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            faults = [_with_hint(fault, keys) for fault in error.errors()]
            raise ValidationError.from_exception_data(cls.__name__, faults) from None
        return table


def _with_hint(fault: ErrorDetails, keys: list[str]) -> InitErrorDetails:
    kind, text = fault["type"], fault["msg"]
    if kind == "extra_forbidden":
        close = difflib.get_close_matches(str(fault["loc"][-1]).lower(), keys, n=1)
        kind = "unknown_key"
        text = f'did you mean "{close[0]}"?' if close else f"choose from {', '.join(keys)}"
    error = PydanticCustomError(kind, "{text}", {"text": text})
    return InitErrorDetails(type=error, loc=fault["loc"], input=fault["input"])


_Model = TypeVar("_Model", bound=BaseModel)


def validate(model: type[_Model], data: Mapping[str, Any], source: str) -> _Model:
    """Build `model` from `data`, or raise an `InputError` that lists every fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(source, problems_of(error, model)) from None


def problems_of(error: ValidationError, model: type[BaseModel]) -> Iterator[Problem]:
    """Reword pydantic's faults as place, value and what is allowed."""
    for fault in error.errors():
        place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
        allowed = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        value = fault["input"]
        if fault["type"] == "missing":
            text = "is missing"
        elif fault["type"] == "unknown_key" and _has_slipped_into_a_table(fault["loc"], model):
            text = f"belongs outside [{fault['loc'][0]}]; in a file, put it above the first [table]"
        elif fault["type"] == "unknown_key":
            text = f"unknown key; {allowed}"
        elif isinstance(value, dict | list | tuple | BaseModel) or "password" in place:
            text = allowed
        else:
            text = f"{value!r:.100} is not allowed: {allowed}"
        yield Problem(place.removeprefix("."), text)


def _has_slipped_into_a_table(path: tuple[int | str, ...], model: type[BaseModel]) -> bool:
    """TOML counts every key under a heading to that table, which surprises whoever adds one at the end."""
    return len(path) == 2 and path[1] in model.model_fields
