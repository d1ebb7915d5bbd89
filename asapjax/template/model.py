"""The Model of an ADMB template."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.findings import Finding
from asapjax.engine.fit_settings import FitSettings
from asapjax.engine.model import Equations, Model, Setup
from asapjax.engine.nested import Table, merge_settings, table_at
from asapjax.engine.schema import parse_settings
from asapjax.template import checks, labels
from asapjax.template.inputs import TemplateInputs, read_template
from asapjax.template.session import Session
from asapjax.template.settings import TemplateSettings

if TYPE_CHECKING:
    from asapjax.template.outputs import Ending
    from asapjax.template.programs import TapePrograms

SECOND_SEARCH_WORK = 13_000_000
"""Operations in each phase."""


class TemplateModel(Model):
    """A template has no series that the engine can see, so it cannot be peeled or simulated."""

    name = "template"
    can_peel = False
    reads_start_file = True
    inputs: TemplateInputs

    @classmethod
    def read(cls, path: Path | None, settings: Table) -> TemplateInputs:
        template = settings.get("template_file")
        if not isinstance(template, str):
            raise SettingError(
                "template_file", 'expected its path, as in template_file = "model.tpl"'
            )
        return read_template(template, path)

    def prepare(self) -> Setup:
        if self.peeled:
            cause = "a template cannot be peeled: only its own code knows which data to drop"
            raise SettingError(
                "model", f"{cause}. If it has an option for that, use a sensitivity run"
            )
        session = self.session
        texts = [
            self.inputs.source.digest,
            repr(session.options),
            *session.machine.disk.opened.values(),
        ]
        digest = hashlib.sha256(repr(texts).encode(errors="replace")).digest()
        return Setup(
            data=np.frombuffer(digest, np.uint32).astype(float),
            parameters=session.blocks,
            years=session.results.years,
            descriptions={name: each.description for name, each in session.results.outputs.items()},
            facts=labels.facts(session),
            findings=checks.about_inputs(session),
        )

    @cached_property
    def session(self) -> Session:
        options = parse_settings(TemplateSettings, self.own_settings).template
        pin = parse_settings(FitSettings, self.settings.get("fit", {}), ("fit",)).start_file
        return Session(self.inputs, options, pin, table_at(self.settings, "parameters"))

    @cached_property
    def own_programs(self) -> TapePrograms:
        from asapjax.template.programs import TapePrograms

        return TapePrograms(self, self.session)

    @property
    def own_derivatives(self) -> TapePrograms:
        """For random effects: the tapes give second and third derivatives too."""
        return self.own_programs

    def second_search(self) -> int:
        """A template was tuned to ADMB's path through the phases. A long tape gets fewer steps."""
        if self.parameters.random.any() or "optimizer" in table_at(self.settings, "fit"):
            return 0
        return int(np.clip(SECOND_SEARCH_WORK // (self.own_programs.recordings.size + 1), 90, 600))

    @property
    def equations(self) -> Equations:
        return self.own_programs.objective.equations

    def __getstate__(self) -> Table:
        """Closures and compiled programs are made again in another process."""
        local = ("session", "own_programs", "_ending")
        return {name: value for name, value in vars(self).items() if name not in local}

    def override(self, changes: Table) -> Self:
        if "template_file" not in changes:
            return super().override(changes)
        settings = merge_settings(self.settings, changes)
        return type(self)(self.read(self.inputs.data, settings), settings)

    def rehearse(self) -> Sequence[Finding]:
        return checks.rehearse(self.session)

    def review(self, evaluation: Evaluation) -> Sequence[Finding]:
        from asapjax.template.review import review

        return review(self.own_programs.recordings, evaluation)

    def files(self, estimate: Estimate) -> dict[str, str]:
        return self._end(estimate).files

    def file_findings(self, estimate: Estimate) -> Sequence[Finding]:
        return self._end(estimate).findings

    def draw_files(self, draws: Iterable[Evaluation]) -> dict[str, str]:
        from asapjax.template.outputs import draw_files

        return draw_files(self.own_programs.recordings, draws)

    def _end(self, estimate: Estimate) -> Ending:
        from asapjax.template.outputs import finish

        key = estimate.optimum.vector.tobytes()
        if getattr(self, "_ending", (None,))[0] != key:
            self._ending = key, finish(self.own_programs, estimate)
        return self._ending[1]
