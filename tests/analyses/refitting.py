"""Each analysis of each bundled stock with tiny counts, made at most once."""

from functools import cache

import asapjax

STOCKS = ("sardine", "sardine-asap3", "crab", "reef-fish")
SEED = 3
COUNTS = {
    "sensitivity": {},
    "profile": {"parameter": "M", "values": [0.2, 0.3]},
    "retro": {"peels": 2},
    "jitter": {"runs": 2},
    "ensemble": {"runs": 2},
    "selftest": {"runs": 2},
    "hindcast": {"peels": 1},
    "reweight": {"iterations": 1},
    "mcmc": {"chains": 1, "draws": 10, "warmup": 10},
    "project": {"replicates": 10},
}
SENSITIVITIES = {
    "high_m": {"natural_mortality": {"scale": 1.1}},
    "more_catch": {"catch_scale": 1.2},
}


@cache
def fitted(stock):
    return asapjax.fit(stock)


@cache
def analysed(stock, analysis):
    source = fitted(stock)
    if analysis == "sensitivity":
        model = source.run.model
        source = type(model)(model.inputs, model.settings | {"sensitivity": SENSITIVITIES})
    return getattr(asapjax, analysis)(source, seed=SEED, workers=1, **COUNTS[analysis])
