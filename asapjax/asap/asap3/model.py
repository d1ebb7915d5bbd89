"""The ASAP 3 model."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from asapjax.asap.asap3.likelihood import Likelihood
from asapjax.asap.asap3.parameters import parameters
from asapjax.asap.assembly import Assembly, safe_log
from asapjax.asap.inputs import Asap3Input
from asapjax.asap.model import AsapModel, Parts
from asapjax.asap.samples import gather_proportions
from asapjax.asap.settings import Settings
from asapjax.asap.structure import WEIGHTINGS, Biology
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.model import Equations, Quantity
from asapjax.engine.parameters import Parameter, Parameters


class Own(NamedTuple):
    """The arrays that only ASAP 3 needs.

    Attributes:
        blocks: (fleet, year, block) one-hot.
        forms: (block + index,) the form of every selectivity curve.
        fixed_peak: (fleet, year) the largest fixed selectivity at age, or 0.
        first_numbers, log_first_numbers: (age,) the file's guesses.
        applied: (age - 1,) which first-year deviations act.
        decays: Whether first-year numbers are expected to decay from that year's recruits.
        stray_recruits, stray_first_numbers: See `Likelihood.stray_weights`.
        report_ages: (age,) 1 at the ages of the reported F.
        weighting: One-hot over WEIGHTINGS.
    """

    blocks: Any
    forms: Any
    fixed_peak: Any
    scaler_is_recruits: Any
    first_numbers: Any
    log_first_numbers: Any
    applied: Any
    decays: Any
    stray_recruits: Any
    stray_first_numbers: Any
    report_ages: Any
    weighting: Any


class Asap3Model(AsapModel):
    """An `Asap3Input` and its settings, ready to fit."""

    name = "asap3"
    total_components: ClassVar[Mapping[str, str]] = {
        "catch": "catch_total",
        "discards": "discard_total",
        "index": "index_fit",
    }

    @property
    def equations(self) -> Equations:
        from asapjax.asap.asap3.equations import Asap3Equations

        return Asap3Equations()

    def assemble(self, record: Asap3Input, settings: Settings) -> Assembly[Asap3Input]:
        used = np.flatnonzero(record.index_used == 1)
        assembly = Assembly(self, record, settings, used)
        has_ages = record.index_has_ages[used] == 1
        if has_ages.any():
            listed = assembly.index_rows.listed & has_ages[:, None]
            rows = dataclasses.replace(assembly.index_rows, listed=listed)
            assembly.proportions["index"] = gather_proportions(
                self,
                rows,
                record.index_at_age[used],
                assembly.index_ages,
                record.index_sample_size[used],
            )
        return assembly

    def blocks(self) -> list[Parameter]:
        return parameters(self.assembly)

    def parts(self, table: Parameters) -> Parts:
        assembly: Assembly[Asap3Input] = self.assembly
        record, likelihood = assembly.record, Likelihood(assembly, table)

        def weights(pointer: str) -> np.ndarray:
            return record.weights[getattr(record, f"{pointer}_weight_matrix") - 1]

        output = record.maturity * (1.0 if record.fecundity_option == 1 else weights("spawning"))
        age_units = record.index_composition_units if "index" in assembly.proportions else None
        own = _own_arrays(assembly, table, likelihood)
        ages, weighting = (
            assembly.ages[own.report_ages > 0],
            WEIGHTINGS[record.f_report_weighting - 1],
        )
        title = f"F at age {ages[0]}"
        if len(ages) > 1:
            title = f"Mean F at ages {ages[0]}-{ages[-1]}, {weighting}"
        return Parts(
            biology=Biology(
                natural_mortality=record.natural_mortality,
                maturity=record.maturity,
                spawning_output=output,
                stock_weight=weights("january"),
                landed_weight=weights("total_catch"),
                discard_weight=weights("total_discard"),
                spawning_fraction=record.spawning_fraction,
            ),
            fleets=assembly.fleets(weights("catch"), weights("discard"), record.maximum_f),
            surveys=assembly.surveys(1, weights("index")[assembly.indices], age_units),
            normals=likelihood.normals(),
            multinomials=likelihood.multinomials(),
            outlook=assembly.outlook() if record.do_projections == 1 else None,
            own=own,
            descriptions={"f": Quantity(title, "per year", {"year": assembly.years})},
        )

    def files(self, estimate: Estimate) -> dict[str, str]:
        from asapjax.asap.outputs.files import asap3_files

        return asap3_files(self, estimate)

    def draw_files(self, draws: Iterable[Evaluation]) -> dict[str, str]:
        from asapjax.asap.outputs.files import asap3_draw_files

        return asap3_draw_files(self, draws)


def _own_arrays(assembly: Assembly[Asap3Input], table: Parameters, likelihood: Likelihood) -> Own:
    record = assembly.record
    block, ages = np.arange(1, len(record.selectivity_form) + 1), record.ages
    stray_recruits, stray_first_numbers = likelihood.stray_weights()
    reported = (record.f_report_first_age <= ages) & (ages <= record.f_report_last_age)
    fixed = table.split(table.start * (table.present & ~table.estimated))["sel_params"]
    return Own(
        blocks=(record.selectivity_block[..., None] == block).astype(float),
        fixed_peak=fixed[:, : len(ages)].max(axis=1)[record.selectivity_block - 1],
        forms=np.append(record.selectivity_form, record.index_selectivity_form[assembly.indices]),
        scaler_is_recruits=record.scaler_is_recruits == 1,
        first_numbers=record.first_numbers,
        log_first_numbers=safe_log(record.first_numbers),
        applied=assembly.applied_first_numbers(table),
        decays=record.first_numbers_option == 1,
        stray_recruits=stray_recruits,
        stray_first_numbers=stray_first_numbers,
        report_ages=reported.astype(float),
        weighting=np.eye(len(WEIGHTINGS))[record.f_report_weighting - 1],
    )
