"""What the values of the input records' fields mean, for `help`."""

RULES = "1: a yield; 2: a spawning potential ratio; 3: Fmsy; 4: current F; 5: the F given"

# By a pattern of field names. The first that matches is taken, a version's own before the shared.
SHARED = {
    "natural_mortality": "Per year.",
    "fecundity_option": "0: spawning output is maturity times weight; 1: maturity alone.",
    "release_mortality": "The share of released fish that die.",
    "release_proportion": "The share of the fish caught that are released.",
    "*_at_age": "Used only as proportions within a year.",
    "*_sample_size": "The effective size of each year's age sample; 0 leaves it out.",
    "index*_units": "1: biomass; 2: numbers.",
    "index_year": "Dates each row; the year axis of the index fields is the row.",
    "index_fleet": "The number of the fleet whose selectivity it takes, or -1 for its own.",
    "*_age": "Ages count from 1.",
    "*_phase": "Negative: fixed; otherwise estimated from this phase on.",
    "*_lambda": "Multiplies the likelihood term; 0 leaves it out.",
    "ignore_guesses": "0: start from the initial values; otherwise from the middle of the bounds.",
    "directed": "1: reference points and projections scale its F; 0: its F stays as it was.",
    "projection_year": "A label: rows are taken in order from the year after the data.",
    "projection_recruits": "Negative: from the stock-recruit curve.",
    "projection_target": "The yield, ratio or F, for rules 1, 2 and 5.",
    "projection_nondirected": "Multiplies the last year's F of the fleets that are not directed.",
}
ASAP1 = {
    "change_year": "Fleet after fleet; `change_years` splits them.",
    "index_weighting": "1: every observation has variance 1; 2: the CVs are used.",
    "index_month": "Months gone since 1 January, or -1 for the mean over the year.",
    "index_value": "-999 or less: no observation.",
    "index_fix_age": "The age at which a linked fleet's selectivity is scaled to 1.",
    "extras_option": "No effect here: derived results always come from the final fit.",
    "projection_rule": f"{RULES}; 6: Fmsy, cut when SSB is low; 7: three quarters of rule 6.",
}
ASAP3 = {
    "*_weight_matrix": "The number of a matrix of `weights`, from 1.",
    "selectivity_block": "The number of the block in force, from 1.",
    "*selectivity_form": "1: by age; 2: logistic; 3: double logistic.",
    "*selectivity_start": "Rows: each age (form 1); a50, slope (2); both, rising then falling (3).",
    "f_report_weighting": "1: unweighted; 2: by numbers; 3: by biomass.",
    "index_month": "1 is 1 January; -1 is the mean over the year.",
    "index_value": "0 or less: no observation.",
    "*_cv": "0 or less is taken as 100.",
    "first_numbers_option": "The prior's centre. 1: decay of recruits; 2: `first_numbers`.",
    "scaler_is_recruits": "1: the scaler is unfished recruitment; 0: unfished SSB.",
    "maximum_f": "A fleet's F above this is penalised.",
    "projection_rule": f"{RULES}.",
    "mcmc_year_option": "AGEPRO's numbers at age. 0: the last year; 1: the year after.",
    "recruit_fill_option": "0: the estimate; 1: the stock-recruit curve; 2: a geometric mean.",
    "recruit_mean_*": "Of the geometric mean.",
    **dict.fromkeys(("likelihood_constants", "index_has_ages", "index_used"), "1: yes; 0: no."),
    **dict.fromkeys(("do_*", "write_rdat"), "1: yes; 0: no."),
}


def meaning(version: int, name: str) -> str:
    """Empty for a field whose title says it all."""
    listed = (*(ASAP1 if version == 1 else ASAP3).items(), *SHARED.items())
    return next((text for pattern, text in listed if _matches(name, pattern)), "")


def _matches(name: str, pattern: str) -> bool:
    start, star, end = pattern.partition("*")
    return name.startswith(start) and name.endswith(end) if star else name == pattern
