"""The `quick` profile is what a student runs first, so the agents of chapter 4 must learn in it."""

import os

import pytest

from lspmu.evaluation.statistics import ratio
from lspmu.experiments import (
    ablations,
    beyond,
    cases,
    comparison,
    learning,
    proof,
    synthetic,
    theory,
)
from lspmu.runs.study import Study


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """Under `make test` it shares its results with the notebooks, so nothing is trained twice."""
    return Study(out=os.environ.get("LSPMU_OUT") or str(tmp_path_factory.mktemp("out")))


def only(jobs, *methods):
    return [job for job in jobs if job.params["method"] in methods]


@pytest.mark.parametrize("experiment", [learning.published, learning.headline, learning.holdout])
def test_every_learning_curve_of_chapter_4_ends_below_its_start(quick, experiment):
    curve = quick.run(only(experiment(quick), "rl4ls", "rl4ls-published"))["curve"]
    cost = curve.pivot_table("validation_cost", "episodes", ["method", "material"])
    assert (cost.ffill().iloc[-1] < cost.iloc[0]).all()


@pytest.mark.parametrize("experiment", [learning.aids, learning.minor_aids])
def test_every_agent_that_lacks_an_aid_still_beats_an_untrained_one(quick, experiment):
    curve = quick.run(experiment(quick))["curve"]
    before, after = (
        x.groupby("method")["validation_cost"].sum()
        for x in (curve[curve["episodes"] == 0], learning.final_validation(curve))
    )
    assert (after < before).all()


def test_rl4ls_comes_within_a_tenth_of_ss(quick):
    runs = quick.run(only(learning.headline(quick), "rl4ls", "ss"))["runs"]
    assert ratio(runs, "rl4ls", "ss").value <= 1.1


@pytest.mark.parametrize(
    "experiment",
    [learning.published, learning.bound, learning.aids, learning.minor_aids]
    + [comparison.beside_published],
)
def test_what_is_too_slow_for_quick_is_the_papers_stored_run_unless_the_reader_asks(experiment):
    stored = {job.key for job in experiment(Study("paper"))}
    assert {job.key for job in experiment(Study())} == stored
    for asked in ({"episodes": 4_000}, {"recompute": True}):
        assert {job.key for job in experiment(Study(**asked))}.isdisjoint(stored)


@pytest.mark.parametrize("episodes", [None, 4_000, 8_000])
def test_an_explicit_budget_reaches_the_experiments_that_quick_cuts_short(episodes):
    study, expected = Study(episodes=episodes), episodes or 1_000
    for experiment in (beyond.fill_rates, theory.attacks, proof.published_optima):
        budgets = {
            x.params["episodes"] for x in experiment(study) if x.params.get("method") == "ss"
        }
        assert budgets == {expected}
    assert synthetic.budget(study) == expected // 4


@pytest.mark.parametrize(
    ("parameters", "source"),
    [
        ({}, "shipments-paper"),
        ({"data": "synthetic"}, "synthetic"),
        ({"claims_data": "shipments"}, "shipments"),
    ],
)
def test_the_claims_are_judged_in_the_papers_world_unless_the_reader_names_another(
    parameters, source
):
    study = Study("paper", **parameters)
    makers = comparison.everything, comparison.supplier_rules, learning.published, cases.both_cases
    jobs = [job for make in (*makers, ablations.combinations) for job in make(study)]
    assert {job.data.source for job in jobs} == {f"{source}, seed 0"}
