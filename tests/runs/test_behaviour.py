"""An edit always shows: in stored results, in computed ones, and in work sent elsewhere."""

import inspect
import warnings
from dataclasses import replace

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from lspmu import InputError
from lspmu.book import building, chapters, notice
from lspmu.book.sweep import sweep
from lspmu.experiments import learning, usaid
from lspmu.model import simulator
from lspmu.policies import base, pathwise, pdqn, registry, ss
from lspmu.runs import code, probes
from lspmu.runs.behaviour import Behaviour, OtherCodeWarning
from lspmu.runs.jobs import Job
from lspmu.runs.study import Study
from lspmu.runs.workers import Failure, spread

EVERYTHING = {"optimum", "pathwise", "rl4ls", "ss"}


@pytest.fixture(scope="module")
def headline():
    return learning.headline(Study("paper"))


@pytest.fixture
def small(tmp_path):
    study = Study(data="synthetic", materials=2, suppliers=2, episodes=100, out=str(tmp_path))
    return study, study.trials(study.dataset(), ["ss"])


def edit(patch, module, name, old, new):
    """Change a function's source, as a student would in its file."""
    source, namespace = inspect.getsource(getattr(module, name)), {}
    assert old in source
    exec(source.replace(old, new), vars(module), namespace)
    patch.setattr(module, name, namespace[name])


def outdated(jobs, out):
    """The methods that the paper profile warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OtherCodeWarning)
        Study("paper", out=str(out)).run(jobs)
    return {method for x in caught for method, _ in x.message.runs.values()}


@pytest.mark.parametrize(
    ("module", "name", "old", "new", "affected"),
    [
        (pdqn, "critic_loss", ".square()", ".abs()", {"rl4ls"}),
        (pdqn, "critic_loss", "carry * best", "0.9 * carry * best", {"rl4ls"}),
        (pathwise, "surrogate", "(to_go - baseline)", "to_go", {"pathwise"}),
        (pdqn, "_explore", "@ cost ", "@ (cost + outcome.waste) ", {"rl4ls"}),
        (simulator, "step", "[:, None] * left", "[:, None] * (left - expired)", EVERYTHING),
        (pdqn, "critic_loss", "best", "highest", set()),
        (pdqn, "critic_loss", "summed over materials", "in other words", set()),
    ],
    ids=["loss", "target", "baseline", "reward", "simulator", "renamed", "reworded"],
)
def test_an_edit_marks_just_the_methods_whose_behaviour_it_changes(
    module, name, old, new, affected, headline, monkeypatch, tmp_path
):
    edit(monkeypatch, module, name, old, new)
    assert outdated(headline, tmp_path) == affected
    assert not any(tmp_path.iterdir())


def test_a_changed_default_or_constant_shows_and_starts_no_long_computation(monkeypatch, tmp_path):
    settings = replace(pathwise.Settings(), entropy=0.1001)
    monkeypatch.setitem(registry.METHODS, "pathwise", (pathwise.train, settings))
    monkeypatch.setattr(ss, "ELITE", 3)
    assert outdated(learning.headline(Study("paper")), tmp_path) == {"pathwise", "ss"}
    with pytest.warns(OtherCodeWarning, match="USAID=FILE"):
        usaid.stored()


def test_code_that_raises_an_error_is_other_code(headline, monkeypatch, tmp_path):
    monkeypatch.setattr(pdqn, "actor_loss", None)
    assert outdated(headline, tmp_path) == {"rl4ls"}


def test_the_warning_names_the_methods_the_command_and_the_time():
    text = str(OtherCodeWarning({"a": ("ss", 100), "b": ("ga", 200), "c": ("ss", 120)}))
    assert "made by other code: `ga`, `ss`." in text
    assert "`make results`" in text and "about 7 minutes" in text


def test_one_stray_material_is_rounding_but_half_of_them_are_a_change(headline):
    learner, fixed = (list(probes.of(headline[n]).values())[-1] for n in (1, 0))
    then = {"total": [1.0] * 6}
    assert probes.agree(learner, then, {"total": [1.2] + [1.00001] * 5, "new": [3.0] * 6})
    assert not probes.agree(learner, then, {"total": [1.001] * 3 + [1.0] * 3})
    assert not probes.agree(fixed, then, {"total": [1.001] + [1.0] * 5})


def test_untouched_code_is_never_blamed_for_a_machine_that_differs(headline, monkeypatch, tmp_path):
    checked = {"code": "of another Python", "source": code.source_version()}
    monkeypatch.setattr(code, "last_checked", lambda: checked)
    monkeypatch.setattr(Behaviour, "matches", lambda *_: False)
    assert outdated(headline, tmp_path) == set()
    monkeypatch.setattr(base, "LONGEST_EPISODE", 5)
    assert outdated(headline, tmp_path) == EVERYTHING


def test_using_a_constant_leaves_its_fingerprint_alone():
    job = Job(usaid.toy_import, None, {"n": 1})
    unused = code.fingerprint(job)
    assert job.key and code.fingerprint(job) == unused
    assert code.fingerprint(replace(job, params={"n": 2})) != unused


def test_a_computed_result_outlives_a_rewording_but_not_a_change(small, monkeypatch):
    study, jobs = small
    first = study.run(jobs)["runs"]["total"]
    edit(monkeypatch, pdqn, "critic_loss", "summed over materials", "in other words")
    assert study.missing(jobs) == []
    monkeypatch.setattr(ss, "ELITE", 2)
    assert not study.run(jobs)["runs"]["total"].equals(first)
    monkeypatch.undo()
    assert study.missing(jobs) == [] and study.run(jobs)["runs"]["total"].equals(first)


def test_recompute_computes_once_for_each_study_whatever_is_stored(small, monkeypatch):
    study, jobs = small
    study.run(jobs)
    done, compute = [], Job.compute
    monkeypatch.setattr(Job, "compute", lambda job: done.append(job) or compute(job))
    again = replace(study, recompute=True)
    again.run(jobs + jobs)
    assert done == jobs
    assert again.missing(jobs) == []  # so a killed build resumes


def test_recompute_leaves_the_shipped_results_alone(tmp_path):
    study = Study("paper", recompute=True, out=str(tmp_path))
    job = learning.headline(study)[-1]
    assert replace(study, recompute=False).missing([job]) == []
    assert study.missing([job]) == [job]


def test_a_users_own_work_is_computed_again_when_it_is_redefined(tmp_path):
    study, notebook = Study(out=str(tmp_path)), {"pd": pd, "__name__": "__main__"}
    for body, scale, expected in [("SCALE", 1, 1), ("SCALE", 2, 2), ("3 * SCALE", 2, 6)]:
        work = f"def work(_): return {{'t': pd.DataFrame({{'x': [{body}]}})}}"
        exec(f"SCALE = {scale}\n{work}", notebook)
        assert study.run([Job(notebook["work"], None, {})])["t"]["x"].item() == expected


def test_work_sent_to_another_process_refuses_to_lose_a_replacement(small, monkeypatch, tmp_path):
    edit(monkeypatch, pdqn, "critic_loss", ".square()", ".abs()")
    ((_, answer),) = spread([small[1][0].compute])
    assert isinstance(answer, Failure) and "lspmu.policies.pdqn.critic_loss" in answer.message
    with pytest.raises(InputError, match="pdqn.critic_loss is not the same"):
        building.build(only=["01"], out=tmp_path / "book")
    with pytest.raises(InputError, match="pdqn.critic_loss is not the same"):
        sweep("01", {"seed": [0]}, tmp_path / "sweep")
    assert not any(tmp_path.iterdir())


START = """from dataclasses import fields
from lspmu.book.notebook import Study, start
study = start({x.name: x.default for x in fields(Study)} | {"profile": "paper"})"""
BREAK = """from lspmu.experiments import learning
from lspmu.policies import pdqn
loss = pdqn.critic_loss
pdqn.critic_loss = lambda *parts: -loss(*parts)
results = study.run(learning.headline(study))"""


def test_a_running_notebook_says_so_in_its_first_output(tmp_path):
    notebook = new_notebook(cells=[new_code_cell(START), new_code_cell(BREAK)])
    first, second = chapters.execute(notebook, {}, tmp_path, tmp_path).cells
    assert "made by other code: `rl4ls`." in first.outputs[0].data["text/markdown"]
    assert second.outputs == []


def test_a_page_that_a_build_did_not_execute_says_so_too(headline, monkeypatch, tmp_path):
    def reviewed(note):
        slot = nbformat.v4.new_output("display_data", {"text/markdown": ""})
        slot.metadata[notice.MARK] = True
        page = new_notebook(cells=[new_code_cell(outputs=[slot])])
        notice.review(page, headline, Behaviour(), tmp_path / note)
        return page.cells[0].outputs[0].data["text/markdown"]

    notice.remember(headline, Behaviour(), tmp_path / "before")
    assert reviewed("before") == reviewed("shipped") == ""
    monkeypatch.setattr(ss, "ELITE", 3)
    assert "other code: `ss`." in reviewed("before") and "other code: `ss`." in reviewed("shipped")
    notice.remember(headline, Behaviour(), tmp_path / "after")
    assert reviewed("after") == ""
