"""Declares the option ``cheap``."""

from typing import Any

from ._options import Options


def declare_cheap(options: Options) -> None:
    options.declare(
        "cheap",
        (),
        check_valid=_check_names,
        desc="Names or glob patterns of the components and groups that cost nothing to run. They are not fitted.",
    )


def patterns_in(options: Options) -> list[str]:
    value = options["cheap"] if "cheap" in options else ()  # noqa: SIM401, it has no get
    return [value] if isinstance(value, str) else sorted(value or ())


def _check_names(name: str, value: Any) -> None:
    is_listed = isinstance(value, list | tuple | set) and all(isinstance(item, str) for item in value)
    if not (is_listed or isinstance(value, str | None)):
        raise TypeError(f"Option '{name}' must be a list of the names of components or groups, not {value!r}.")
