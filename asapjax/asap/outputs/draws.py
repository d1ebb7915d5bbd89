"""ASAP 3's files of MCMC draws: the `.mcm` table and AGEPRO's `.bsn`."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from asapjax.asap.arrays.data import POINTS
from asapjax.asap.inputs import Asap3Input, AsapInput
from asapjax.asap.outputs.report import rows
from asapjax.engine.estimate import Evaluation

CURVE, GEOMETRIC_MEAN = 1, 2
YEARLY = ("F", "SSB", "Fmult_", "totBjan1_")
SCALARS = ("MSY", "SSBmsy", "Fmsy", "SSBmsy_ratio", "Fmsy_ratio")


@np.errstate(all="ignore")
def draw_files(record: AsapInput, years: np.ndarray, draws: Iterable[Evaluation]) -> dict[str, str]:
    """Both files, a line for each draw; only the `.mcm` has a header. ASAP 1 has neither."""
    if not isinstance(record, Asap3Input):
        return {}
    names = [*(f"{name}{year}" for name in YEARLY for year in years), *SCALARS]
    table, numbers = [" " + " ".join(names)], []
    for draw in draws:
        table += rows(_summary(draw))
        numbers += rows(agepro_numbers(record, years, draw))
    return {".mcm": "\n".join([*table, ""]), ".bsn": "\n".join([*numbers, ""])}


def agepro_numbers(record: Asap3Input, years: np.ndarray, draw: Evaluation) -> np.ndarray:
    """(age,) numbers in the last year or the next, with recruits as the file's options say.

    Where an option gives no recruits (ASAP writes 0), the last year keeps its estimate and the
    next takes the stock-recruit curve's.
    """
    values, is_last = draw.quantities, record.mcmc_year_option == 0
    numbers = np.array(
        values["numbers_at_age"][-1] if is_last else draw.predictions["stock.numbers"]
    )
    averaged = (record.recruit_mean_first_year <= years) & (years <= record.recruit_mean_last_year)
    if record.recruit_fill_option == GEOMETRIC_MEAN and averaged.any():
        numbers[0] = np.exp(np.mean(np.log(values["recruits"][averaged])))
    elif record.recruit_fill_option == CURVE and is_last:
        numbers[0] = values["expected_recruits"][-1]
    return numbers


def _summary(draw: Evaluation) -> np.ndarray:
    """As in ASAP, Fmsy here is the multiplier of selectivity, not on the scale of Freport."""
    values = draw.quantities
    fmsy = values["reference_multiplier"][POINTS.index("fmsy")]
    yearly = (values["f"], values["ssb"], values["f_at_age"].max(axis=1), values["biomass"])
    ratios = (values["ssb_msy_ratio"], values["fmsy_ratio"])
    return np.concatenate([*yearly, (values["msy"], values["ssb_msy"], fmsy, *ratios)])
