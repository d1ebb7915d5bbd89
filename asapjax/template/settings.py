"""A run file's keys for a template."""

from __future__ import annotations

import shlex
from dataclasses import dataclass, field
from typing import Annotated

from asapjax.engine.errors import SettingError
from asapjax.engine.schema import Range
from asapjax.template.language.state import MOST_STEPS


@dataclass(frozen=True)
class Change:
    """A data item's numbers become `value`, if it is given, times `scale`."""

    value: float | list[float] | None = None
    scale: float = 1.0


@dataclass(frozen=True)
class Options:
    """The `[template]` table. Text that names a result is an expression in the template's language.

    Attributes:
        flags: The command line, as ADMB's program would be given it.
        data: Changes to what `init_` declarations read, by name or by `name[index,...]`.
        years: A vector of years, or the first and last. By default the indices of `ssb`.
        components: Terms of the objective. An array gives one for each of its numbers.
        quantities: Further results that get standard errors, besides the sdreport ones.
    """

    flags: str = ""
    data: dict[str, float | list[float] | Change] = field(default_factory=dict)
    years: str | list[int] | None = None
    ssb: str | None = None
    recruits: str | None = None
    f: str | None = None
    components: list[str] | dict[str, str] | None = None
    quantities: list[str] | dict[str, str] = field(default_factory=list)
    max_steps: Annotated[int, Range(1)] = MOST_STEPS

    @property
    def words(self) -> list[str]:
        try:
            return shlex.split(self.flags.replace("\\", "/"))
        except ValueError:
            raise SettingError(("template", "flags"), "a quotation mark is not closed") from None


@dataclass(frozen=True)
class TemplateSettings:
    template_file: str | None = None
    template: Options = field(default_factory=Options)
