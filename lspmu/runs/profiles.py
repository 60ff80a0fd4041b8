"""The sizes of the experiments: small enough to compute at once, or as in the paper."""

PROFILES = {
    "quick": {
        "materials": 4,
        "suppliers": 6,
        "episodes": 4_000,  # enough for `rl4ls` to catch up with `ss`
        "short_budget": 1_000,  # the episodes of the experiments that train the most policies
        "seeds": 1,
        "subset": 4,  # how many of the materials the costlier illustrations use
        "sample": 4,  # and how many a verdict rests on, at the least
        "draws": 8,  # of the lead times, in a test
    },
    "paper": {
        "materials": 76,
        "suppliers": 76,
        "episodes": 20_000,
        "short_budget": 20_000,
        "seeds": 3,
        "subset": 8,
        "sample": 24,
        "draws": 32,
    },
}
