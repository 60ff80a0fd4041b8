"""The store of results, and the results that ship with the book."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from refresh_results import ARITHMETIC, CASES, SHIPPED, arithmetic

from lspmu import InputError
from lspmu.book import chapters, scorecard
from lspmu.evaluation.protocol import trial
from lspmu.evaluation.statistics import ratio
from lspmu.evaluation.verdicts import tally
from lspmu.experiments import (
    catalogue,
    comparison,
    league,
    learning,
    one_policy,
    payoff,
    proof,
    vn2,
)
from lspmu.optimal.instances import TWO_SUPPLIERS
from lspmu.policies.registry import METHODS
from lspmu.runs import store
from lspmu.runs.archive import Archive
from lspmu.runs.behaviour import OUTSIDE
from lspmu.runs.jobs import Job
from lspmu.runs.study import Study


@pytest.fixture(scope="module")
def paper():
    return catalogue.jobs(Study("paper"))


def awkward(_, rows):
    names = ["007", "NA", "1e3", "=x"][:rows]
    return {"runs": pd.DataFrame({"material": names, "total": 0.1, "seed": 2, "won": True})}


def test_a_folder_ships_for_each_experiment_with_exactly_its_jobs(paper):
    experiments, study, shipped = catalogue.by_name(), Study("paper"), Archive(SHIPPED)
    assert {x.name for x in SHIPPED.iterdir() if x.is_dir()} == {*experiments, *OUTSIDE}
    assert sum(x.is_file() for x in SHIPPED.rglob("*")) <= 250
    for name, make in experiments.items():
        listed = pd.concat(pd.read_csv(x)["job"] for x in (SHIPPED / name).glob("*.csv"))
        assert set(listed) == {job.key for job in make(study)}, f"{name}: run `make results`"
    for job in paper:
        assert all(shipped.record(job)[name] for name in ("commit", "versions", "hardware"))


@pytest.mark.filterwarnings("error::lspmu.runs.behaviour.OtherCodeWarning")
def test_no_shipped_result_was_edited_or_made_by_other_code(paper, tmp_path):
    study = Study("paper", out=str(tmp_path))
    assert not study.missing(paper), "Run `make results`."
    assert study.run(paper).provenance.startswith("Stored results")
    assert [case.stored().record["params"]["episodes"] for case in CASES] == [20_000] * 3


def test_a_shipped_table_is_tidy_in_plain_pandas():
    table = pd.read_csv(SHIPPED / "learning.headline" / "runs.csv")
    study = Study("paper")
    runs = study.run(learning.headline(study))["runs"]
    assert not table.duplicated(["method", "seed", "material"]).any()
    pd.testing.assert_frame_equal(table[runs.columns], runs)


@pytest.mark.parametrize("name", chapters.paths())
def test_the_catalogue_lists_every_experiment_that_a_chapter_calls(name):
    code = "\n".join(cell.source for cell in chapters.read(chapters.find(name)).cells)
    calls = re.findall(r"(\w+)\.(\w+)\(\w+\)", code)
    called = {getattr(getattr(catalogue, home, None), function, None) for home, function in calls}
    experiments = {x for x in called if x and x.__annotations__["return"] == list[Job]}
    assert experiments <= set(catalogue.EXPERIMENTS.get(name, []))
    assert experiments or name not in catalogue.EXPERIMENTS


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    """The `paper` profile's study and its claims."""
    study = Study(profile="paper", out=str(tmp_path_factory.mktemp("scored")))
    return study, catalogue.claims(study)


def test_the_scorecard_computes_nothing_and_the_readme_quotes_it(scored):
    study, claims = scored
    runs, few, weighed = (
        study.run(make(study))["runs"]
        for make in (comparison.everything, learning.published, comparison.supplier_rules)
    )
    quoted = [f"{name}: {tally(own)}." for name, own in scorecard.grouped(claims).items()]
    learner, rival = (scorecard.best(study, x) for x in (league.LEARNERS, league.CLASSICAL))
    pairs = ("rl4ls", "ss"), ("dual", "rl4ls"), (rival, "rl4ls"), (learner, rival)
    quoted += [scorecard.lead(study, *pair) for pair in pairs]
    quoted += [
        f"{ratio(few, 'rl4ls-published', 'ss'):.1f} times",
        f"{ratio(runs, 'rl4ls', 'ibfa').saving:.0%}",
        f"{ratio(weighed, 'rl4ls', 'ibfa, lead-time').saving:.0%}",
    ]
    gaps = proof.gaps(study.run(proof.published_optima(study) + proof.more_optima(study)).tables)
    gaps = gaps.xs("pathwise", level="method")
    two = gaps.index.isin(TWO_SUPPLIERS)
    general = study.run(one_policy.shipments(study))["runs"]
    general = general.query("data_set == 'main' and start == 'cold start'")
    quoted += [
        f"within {gaps['worst_seed'][~two].max():.1%} of {sum(~two)} published optima",
        f"averages {gaps['gap'][two].mean():.1%} above twelve",
        f"`general` costs {ratio(general, 'general', 'pathwise').value:.2f} times",
        f"{ratio(vn2.CASE.stored().tables['runs'], 'general-tuned', 'ss').saving:.1%}",
    ]
    quoted.append(payoff.finding(payoff.runs(study)))
    readme = " ".join((Path(__file__).parents[2] / "README.md").read_text("utf-8").split())
    assert [text for text in quoted if text not in readme] == []
    assert scorecard.opening(study, claims) and not any(Path(study.out).iterdir())
    assert scorecard.tallies(claims).to_numpy().sum() == len(claims)
    assert len({(x.claim, x.about) for x in claims}) == len(claims)


def test_no_verdict_rests_on_fewer_than_24_materials_or_3_seeds(scored):
    study, claims = scored
    assert [claim.claim for claim in claims if claim.caveat] == []
    for name in ("05_baselines", "06_ablations", "07_case_study", "08_synthetic_results"):
        jobs = [x for x in catalogue.jobs(study, [name]) if x.data is not None]
        assert min(len(x.data.demand) for x in jobs) >= 24


def test_every_lead_over_the_baselines_is_read_under_both_supplier_rules(scored):
    leads = [
        x for x in scored[1] if re.search("is (the )?cheapest|less than IBFA|any mix", x.claim)
    ]
    alone = [x.claim for x in leads if x.readings.count("rule:") != 2]
    assert len(leads) == 12 and alone == ["RL4LS is cheapest with zero lead time"]


def test_the_floor_is_purchases_and_the_first_periods_shortage():
    study = Study(materials=3)
    data = study.dataset()
    problem, demand, purchases, shortage = data.problem, data.demand[:, -12:], 0, 0
    for m in range(3):
        price = problem.unit_cost[m].min()
        spans = zip(problem.min_lead_time[m], problem.max_lead_time[m], strict=True)
        at_once = max(1 / (high + 1) if low == 0 else 0 for low, high in spans)
        purchases += price * demand[m].sum()
        shortage += (problem.shortage_cost[m] - price) * (1 - at_once) * demand[m, 0]
    assert learning.floor_parts(study, data) == pytest.approx((purchases.item(), shortage.item()))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["optimum", *(x for x in METHODS if x != "rl4ls-published")])
def test_a_stored_result_is_what_its_recorded_parameters_give(method, paper):
    shipped = Archive(SHIPPED)
    own = [job for job in paper if job.work is trial and job.method == method]
    job = min(own, key=lambda job: shipped.record(job)["seconds"])
    found, expected = (x.tables["runs"]["total"] for x in (job.compute(), shipped.read(job)))
    # Training magnifies the last bit of a sum, so another kind of processor ends a little apart.
    if method == "optimum" or arithmetic() == ARITHMETIC.read_text().strip():
        assert found.tolist() == pytest.approx(expected.tolist(), rel=1e-6)
    else:
        assert found.sum() == pytest.approx(expected.sum(), rel=0.1)


def test_any_change_of_parameter_or_data_is_another_job():
    study = Study("quick")
    others = [{"seed": 1}, {"materials": 3}, {"episodes": 999}, {"holding_scale": 1.001}]
    studies = [study, *(replace(study, **change) for change in others)]
    assert len({x.trials(x.dataset(), ["ss"])[0].key for x in studies}) == len(studies)


def test_results_come_back_as_they_went_in_and_are_computed_once(tmp_path):
    study, job = Study(out=str(tmp_path)), Job(awkward, None, {"rows": 4}, {"method": "m"})
    results = study.run([job])
    pd.testing.assert_frame_equal(results["runs"], awkward(None, 4)["runs"].assign(method="m"))
    assert results.provenance.startswith("Computed for this page: 1 run ")
    assert study.missing([job, Job(awkward, None, {"rows": 3})])[0].params == {"rows": 3}


def test_an_edited_table_is_noticed(tmp_path):
    store.write(Job(awkward, None, {"rows": 2}).compute(), tmp_path / "x")
    path = tmp_path / "x" / "runs.csv"
    path.write_text(path.read_text().replace("0.1", "0.05"))
    with pytest.raises(InputError, match="runs.csv has changed"):
        store.read(tmp_path / "x")


def test_a_failed_write_leaves_nothing(tmp_path):
    result = Job(awkward, None, {"rows": 2}).compute()
    with pytest.raises(InputError, match="Can't write"):
        store.write(
            replace(result, tables=result.tables | {"no/such": pd.DataFrame()}), tmp_path / "x"
        )
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"profile": "papr"}, "Did you mean 'paper'"),
        ({"materials": 0}, "materials must be a whole number from 1 to 20,000"),
        ({"shortage_scale": -1}, "shortage_scale must be a number from 0"),
        ({"periods": 200}, "from 13 to 126"),
        ({"recompute": "maybe"}, "True or False"),
    ],
)
def test_an_impossible_parameter_is_named(change, message):
    with pytest.raises(InputError, match=message):
        Study(**change)
