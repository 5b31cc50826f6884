"""The tables of a study file, with their keys checked."""

import difflib
import inspect
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import Findings, InputError, listed


@dataclass(frozen=True)
class Section:
    """One table of a study file."""

    values: dict[str, Any]
    title: str  # empty for the top level
    file: Path
    findings: Findings

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def refuse(self, text: str) -> None:
        """Record a problem of this table."""
        self.findings.refuse(self._place, None, text)

    def warn(self, text: str) -> None:
        """Record a doubt about this table."""
        self.findings.warn(self._place, None, text)

    @property
    def _place(self) -> str:
        return f"{self.file}, {self.title}".removesuffix(", ")

    def check_keys(self, known: Collection[str], required: Collection[str] = ()) -> bool:
        """Refuse unknown and missing keys. True if there are none."""
        unknown = [key for key in self.values if key not in known]
        for key in unknown:
            close = difflib.get_close_matches(key.lower(), list(known), n=1, cutoff=0.75)
            hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
            self.refuse(f"the key {key!r} is unknown; {hint}")
        if missing := [key for key in required if key not in self]:
            self.refuse(f"the key {listed(missing)} is missing; add it")
        return not unknown and not missing

    def pick(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that are given."""
        return {key: self.values[key] for key in keys if key in self}

    def path(self, key: str) -> Path:
        """A path, relative to the study file. Backslashes work on every system."""
        value = self.values[key]
        if not isinstance(value, str) or "\0" in value:
            raise InputError(f"{key} is {value!r}; give a path in quotation marks")
        return self.file.parent / value.replace("\\", "/")

    def table(self, key: str) -> "Section":
        """The table [key], empty if it is absent."""
        value = self.values.get(key, {})
        title = f"[{self.title.strip('[]')}.{key}]" if self.title else f"[{key}]"
        if not isinstance(value, dict):
            self.refuse(f"{key} must be a table; write {title} above its keys")
            value = {}
        return Section(value, title, self.file, self.findings)

    def tables(self, key: str) -> list["Section"]:
        """The tables [[key]]."""
        values = self.values.get(key, [])
        if not (isinstance(values, list) and all(isinstance(value, dict) for value in values)):
            self.refuse(f"{key} must be a list of tables; write [[{key}]] above each")
            return []
        return [
            Section(value, f"[[{key}]] {number}", self.file, self.findings)
            for number, value in enumerate(values, 1)
        ]

    def call(self, function: Callable[..., Any], **fixed: Any) -> Any:
        """Call `function` with this table's keys as arguments. None if that is refused."""
        parameters = {
            name: parameter.default is inspect.Parameter.empty
            for name, parameter in inspect.signature(function).parameters.items()
            if name not in fixed
        }
        if self.check_keys(parameters, [name for name, needed in parameters.items() if needed]):
            with self.collecting():
                return function(**fixed, **self.values)
        return None

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an InputError as problems of this table, so that later checks still run."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.refuse(problem)
