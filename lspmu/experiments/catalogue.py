"""Every experiment of the book, by chapter, and every claim."""

from collections.abc import Callable, Iterable

from lspmu.evaluation.verdicts import Claim
from lspmu.experiments import (
    ablations,
    bakery,
    beyond,
    cases,
    comparison,
    dqn,
    league,
    learning,
    one_policy,
    payoff,
    ppo,
    proof,
    synthetic,
    theory,
)
from lspmu.runs.jobs import Job
from lspmu.runs.study import Study

Experiment = Callable[[Study], list[Job]]
# Within a chapter the longest come first, so that parallel workers finish together.
EXPERIMENTS: dict[str, list[Experiment]] = {
    "02_competitive_ratio": [learning.published, learning.claims_headline, theory.attacks],
    "03_offline_optimum": [theory.audits, theory.races],
    "04_mdp_training": [
        learning.published,
        learning.headline,
        learning.holdout,
        beyond.long_run,
        learning.aids,
        learning.minor_aids,
        learning.bound,
    ],
    "05_baselines": [
        comparison.beside_published,
        comparison.everything,
        comparison.supplier_rules,
        comparison.harder_world,
        beyond.long_run,
    ],
    "06_ablations": [ablations.forecasts, ablations.combinations, ablations.accuracy],
    "07_case_study": [cases.both_cases],
    "08_synthetic_results": [
        synthetic.horizons,
        synthetic.sizes,
        synthetic.special_cases,
        synthetic.supplier_rules,
        synthetic.complexity,
    ],
    "09_beyond_the_paper": [
        learning.headline,
        learning.holdout,
        league.strongest,
        beyond.long_run,
        payoff.factorial,
        beyond.hard_cases,
        beyond.textbook,
    ],
    "09b_proof_of_optimality": [proof.published_optima, proof.more_optima, proof.rivals],
    "09c_fill_rates_and_prices": [beyond.fill_rates, beyond.out_of_reach, beyond.prices],
    "09d_one_policy": [one_policy.shipments, one_policy.hard_cases, bakery.backtest],
    "10_your_own_data": [bakery.backtest],
    "11_gymnasium": [dqn.trials, ppo.comparison],
}
EXPERIMENTS["00_scorecard"] = [x for name, own in EXPERIMENTS.items() if name < "09" for x in own]
EXPERIMENTS["00_scorecard"] += [league.strongest, payoff.factorial]
CLAIMS = [x.claims for x in (theory, learning, comparison, ablations, cases, synthetic)]


def by_name() -> dict[str, Experiment]:
    """Every experiment, by a name such as `learning.headline`: that of its folder of results."""
    experiments = (x for own in EXPERIMENTS.values() for x in own)
    return {f"{x.__module__.rpartition('.')[2]}.{x.__name__}": x for x in experiments}


def jobs(study: Study, chapters: Iterable[str] | None = None) -> list[Job]:
    """The distinct jobs that these chapters (by default all) need."""
    names = EXPERIMENTS if chapters is None else chapters
    experiments = dict.fromkeys(x for name in names for x in EXPERIMENTS.get(name, []))
    return list({job.key: job for make in experiments for job in make(study)}.values())


def claims(study: Study) -> list[Claim]:
    """The scorecard, in the order of the chapters."""
    return sorted((claim for make in CLAIMS for claim in make(study)), key=lambda x: x.chapter)
