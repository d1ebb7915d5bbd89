"""A template, and where its data are."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from asapjax.formats.text import find_file
from asapjax.template.language.machine import paused_collection
from asapjax.template.source.sections import Source, read_source


@dataclass(frozen=True, eq=False)
class TemplateInputs:
    """Only the template knows which files it reads, so `files` fills as it runs.

    Attributes:
        data: The file that ADMB's -ind would name, or None for the template's own.
        files: For each name that the template has opened, its path and text, or None.
    """

    source: Source
    data: Path | None = None
    files: dict[str, tuple[Path, str] | None] = field(default_factory=dict)

    @property
    def folders(self) -> list[Path]:
        """Where files are looked for: beside the data, and then beside the template."""
        paths = [self.data or self.source.files[0], self.source.files[0]]
        return list(dict.fromkeys(path.parent for path in paths))


def read_template(path: str | Path, data: str | Path | None = None) -> TemplateInputs:
    with paused_collection():
        source = read_source(find_file(path).absolute())
    return TemplateInputs(source, None if data is None else find_file(data).absolute())
