"""An invented stock, simulated crab class by crab class with none of the package's code.

It has six size classes of 15 mm, the years 1991-2020, two surveys and its own timing.
"""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

LOWER = np.arange(45, 135, 15)
LENGTH = LOWER + 7.5
WEIGHT = 2e-6 * LENGTH**3
LEGAL = np.array([0, 0, 0, 0.4, 1, 1])
YEARS = np.arange(1991, 2021)
MORTALITY = 0.25 * np.array([1, 1, 1, 1, 1, 2.0])
HANDLING, SUMMER_START, MIDSEASON = 0.3, 0.35, 0.1
TRUTH = {
    "M_multiplier": 2.0,
    "log_moult_slope": np.log(0.06),
    "log_moult_l50": np.log(112),
    "growth_intercept": 17.0,
    "growth_slope": 13.5,
    "growth_sd": 6.0,
    "log_trawl_slope": np.log(0.09),
    "log_summer_slope": np.log(0.12),
    "log_winter_slope": np.log(0.08),
    "log_winter_l50": np.log(110),
    "winter_selectivity[45]": 0.2,
    "log_retention_slope[summer_2001]": np.log(0.2),
    "log_retention_l50[summer_2001]": np.log(97),
    "log_cpue_q[1991]": np.log(4e-4),
    "log_cpue_q[2006]": np.log(6e-4),
    "survey_q[Offshore]": 0.6,
}
RUN_FILE = """
model = "crab"
data = "."
maturity_size = 75
handling_mortality = 0.3
natural_mortality = { value = 0.25, large_size = 120, large_multiplier = "estimated" }
recruitment = { below_size = 75, sd = 0.4, recent_years = 3 }
summer = { start = 0.35, retention_periods = [2001], discard_cv = 0.1 }
winter = { free_below_size = 60, subsistence_size = 90 }
cpue.periods = [1991, 2006]
survey_catchability = { Inshore = 1.0, Offshore = "estimated" }
compositions = { trawl = { share = 1 }, pots = { share = 1 }, tags = { share = 1 }, offset = 1e-6 }
tier4 = { b_msy_first_year = 1995, b_msy_last_year = 2015, winter_share = 0.1, season_gap = 0.35 }
"""


def _rising(slope):
    return np.append(1 / (1 + np.exp(slope * (LENGTH[-1] - LENGTH[:-1])) / 999), 1)


TRAWL, SUMMER = _rising(0.09), _rising(0.12)
WINTER = np.append(0.2, expit(-0.08 * (LENGTH[1:] - 110)))
RETENTION = np.append(expit(0.2 * (LENGTH[:-1] - 97)), 1)
MOULTING = expit(-0.06 * (LENGTH - 112))


def growth(intercept=17, slope=13.5):
    matrix = np.zeros((6, 6))
    for i in range(6):
        after = norm(LENGTH[0] + intercept + slope * (i + 1), 6)
        matrix[i, i:] = after.cdf(LOWER[i:] + 15) - after.cdf(LOWER[i:])
    return matrix / matrix.sum(axis=1, keepdims=True)


GROWTH = growth()


class Invented:
    """`numbers` is (year, shell, length) in thousands, to 2021; `tables` holds rows by file."""

    def __init__(self, seed):
        self.random, self.tables = np.random.default_rng(seed), {}
        deviations = self.random.normal(0, 0.4, len(YEARS) - 1)
        self.deviations = deviations - deviations.mean()
        recruits = 5000 * np.exp(self.deviations)
        numbers = [np.array([[3500, 3800, 3000, 2500, 1800, 1200], np.zeros(6)])]
        for year, entering in zip(YEARS, [*recruits, recruits[-3:].mean()], strict=True):
            numbers.append(self._year(year, numbers[-1], entering))
        self.numbers = np.array(numbers)
        self.ssb = self.numbers.sum(axis=1) @ (WEIGHT * (LOWER >= 75)) / 1000
        self._tags()
        for lower, length, weight, legal in zip(LOWER, LENGTH, WEIGHT, LEGAL, strict=True):
            self._row(
                "size_classes",
                lower_mm=lower,
                midpoint_mm=length,
                weight_lb=weight,
                legal_proportion=legal,
            )

    def write(self, folder):
        for name, rows in self.tables.items():
            lines = [rows[0], *(row.values() for row in rows)]
            text = "\n".join(",".join(map(str, line)) for line in lines)
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        (folder / "run.toml").write_text(RUN_FILE, encoding="utf-8")
        return folder / "run.toml"

    def _row(self, table, **cells):
        self.tables.setdefault(table, []).append(cells)

    def _noisy(self, value, log_sd):
        return value * np.exp(self.random.normal(0, log_sd))

    def _sample(self, table, numbers, **labels):
        counts = self.random.multinomial(300, numbers.ravel() / numbers.sum())
        names = [f"{shell}_{size}" for shell in ("new", "old") for size in LOWER]
        self._row(table, **labels, crab_measured=300, **dict(zip(names, counts, strict=True)))

    def _year(self, year, numbers, recruits):
        summer = self._winter(year, numbers) * np.exp(-SUMMER_START * MORTALITY)
        left = self._summer(year, summer).sum(axis=0)
        survival = np.exp(-(1 - SUMMER_START - MIDSEASON) * MORTALITY)
        new = (left * MOULTING) @ GROWTH * survival + recruits * np.array([0.7, 0.3, 0, 0, 0, 0])
        return np.array([new, left * (1 - MOULTING) * survival])

    def _winter(self, year, numbers):
        potted = numbers * WINTER
        landed, kept, released = potted * LEGAL, potted * (LOWER >= 90), potted * (LOWER < 90)
        self._row(
            "winter_fishery",
            year=year,
            commercial_retained_crab=90_000,
            subsistence_retained_crab=40_000,
            subsistence_total_crab=70_000 if year > 1993 else "",
        )
        self._sample("comp_winter_pot", potted, year=year)
        self._sample("comp_winter_retained", landed, year=year)
        commercial = 90 / landed.sum() * (landed + HANDLING * (potted - landed))
        subsistence = 40 * kept / kept.sum() + HANDLING * 30 * released / released.sum()
        return numbers - commercial - subsistence

    def _summer(self, year, numbers):
        potted = numbers * SUMMER
        keepers = potted * (RETENTION if year >= 2001 else LEGAL)
        crab = int(1000 * keepers.sum() * self.random.uniform(0.05, 0.35))
        rate = crab / 1000 / keepers.sum()
        catch, discards = rate * keepers, rate * (potted - keepers)
        cpue = (4e-4 if year < 2006 else 6e-4) * (keepers.sum() - catch.sum() / 2)
        self._row(
            "summer_fishery",
            year=year,
            retained_crab=crab,
            midpoint=MIDSEASON,
            cpue_index=self._noisy(cpue, 0.15),
            cpue_cv=0.05,
        )
        self._row(
            "summer_discards",
            year=year,
            discarded_crab=round(self._noisy(1000 * discards.sum(), 0.1)),
        )
        for name, sampled in (("retained", catch), ("discard", discards), ("total", potted)):
            self._sample(f"comp_summer_{name}", sampled, year=year)
        at_midseason = numbers * np.exp(-MIDSEASON * MORTALITY)
        if year % 2:
            self._survey(year, "Inshore", 1.0, 0.05, 0.0, numbers * np.exp(-0.05 * MORTALITY))
        if year % 3:
            later = (at_midseason - catch) * np.exp(-0.1 * MORTALITY)
            self._survey(year, "Offshore", 0.6, MIDSEASON + 0.1, 1.0, later)
        return at_midseason - catch - HANDLING * discards

    def _survey(self, year, survey, q, midpoint, share, numbers):
        self._row(
            "trawl_survey",
            year=year,
            survey=survey,
            abundance_thousand_crab=self._noisy(q * np.sum(numbers * TRAWL), 0.1),
            cv=0.1,
            midpoint=midpoint,
            catch_fraction_before_survey=share,
        )
        self._sample("comp_trawl", numbers * TRAWL, year=year, survey=survey)

    def _tags(self):
        yearly = MOULTING[:, None] * GROWTH + np.diag(1 - MOULTING)
        for liberty in (1, 2):
            for size, row in zip(
                LOWER, np.linalg.matrix_power(yearly, liberty) * SUMMER, strict=True
            ):
                counts = self.random.multinomial(200, row / row.sum())
                cells = {f"p_{lower}": count for lower, count in zip(LOWER, counts, strict=True)}
                self._row(
                    "tag_recoveries",
                    years_at_liberty=liberty,
                    release_class_mm=size,
                    crab_recovered=200,
                    **cells,
                )
