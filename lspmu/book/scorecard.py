"""The scorecard's summaries: its opening screen, its tallies, and each lead in both settings."""

from collections.abc import Iterable

import pandas as pd

from lspmu.evaluation.statistics import ratio, summarise
from lspmu.evaluation.verdicts import VERDICTS, Claim, small_sample
from lspmu.experiments import comparison, league, learning, theory
from lspmu.runs.study import Study

PUBLISHED, AIDED, OTHER = GROUPS = ("As published", "With our aids", "Other claims")
# The claims of the opening screen, in the few words that a phone has room for.
MAIN = {
    comparison.SAVES: "44% cheaper than IBFA",
    comparison.CHEAPEST: "Cheapest of five methods",
    comparison.FASTER: "226 times faster",
    learning.CONVERGES: "Training converges",
    learning.NEAR_OPTIMUM: "2.1 times the optimum",
}


def grouped(claims: Iterable[Claim]) -> dict[str, list[Claim]]:
    """The claims on the paper's own agent, those on ours, and those on theory and baselines."""
    groups: dict[str, list[Claim]] = {name: [] for name in GROUPS}
    presets = dict(zip(learning.PRESETS, (PUBLISHED, AIDED), strict=True))
    for claim in claims:
        groups[presets.get(claim.about, OTHER)].append(claim)
    return groups


def tallies(claims: Iterable[Claim]) -> pd.DataFrame:
    """How many claims of each group got each verdict."""
    counts = {
        name: [sum(claim.verdict == verdict for claim in own) for verdict in VERDICTS]
        for name, own in grouped(claims).items()
    }
    return pd.DataFrame(counts, pd.Index(VERDICTS, name="Verdict"))


def lead(study: Study, method: str, rival: str) -> str:
    """What `method` saves on `rival`, such as "3% (1% to 5%) from an empty shelf, and ..."."""
    cold, long = (league.runs(study, start, method, rival) for start in league.STARTS)
    return (
        f"{ratio(cold, method, rival).saving:.1%} from an empty shelf, and "
        f"{ratio(long, method, rival).saving:.1%} in the long run{_on(cold)}"
    )


def leads(study: Study, methods: tuple[str, ...] = league.LEARNERS) -> pd.DataFrame:
    """What these and the classical methods save on `ss`, from each start."""
    names, columns = [*reversed(league.CLASSICAL), *methods], {}
    for label, start in zip(("Empty shelf", "Long run"), league.STARTS, strict=True):
        runs = league.runs(study, start, *names)
        columns[label] = {x: f"{ratio(runs, x, 'ss').saving:.1%}" for x in names if x != "ss"}
    return pd.DataFrame(columns).rename_axis("Saving on ss")


def best(study: Study, methods: tuple[str, ...]) -> str:
    """The one of `methods` that costs least, over both starts together."""
    runs = pd.concat(league.runs(study, start, *methods) for start in league.STARTS)
    return min(methods, key=lambda x: runs.loc[runs["method"] == x, "total"].mean())


def floor(study: Study) -> str:
    """How much of the cost from an empty shelf no policy can avoid, and why."""
    total = max(summarise(study.run(learning.headline(study))["runs"])["total"]["ss"], 1e-300)
    purchases, shortage = (x / total for x in learning.floor_parts(study, study.dataset()))
    return (
        f"From an empty shelf, no policy can avoid {purchases + shortage:.0%} of what `ss` costs. "
        f"Of those percentage points, {100 * purchases:.0f} are the goods at the lowest price, and "
        f"{100 * shortage:.0f} are sales lost in the first period, before an order can arrive."
    )


def opening(study: Study, claims: Iterable[Claim]) -> str:
    """Markdown for one screen: the main verdicts for each preset, and a few findings."""
    found = {(claim.claim, claim.about): claim for claim in claims}
    rows = [f"| The paper says | {PUBLISHED} | {AIDED} |", "|:--|:--|:--|"]
    for claim, short in MAIN.items():
        cells = (_cell(found[claim, preset]) for preset in learning.PRESETS)
        rows.append(f"| {short} | {' | '.join(cells)} |")
    few, runs, weighed = (
        study.run(make(study))["runs"]
        for make in (learning.published, comparison.everything, comparison.supplier_rules)
    )
    learner, rival = best(study, league.LEARNERS), best(study, league.CLASSICAL)
    findings = [
        f"**As published,** RL4LS costs {ratio(few, 'rl4ls-published', 'ss'):.1f} times as much as "
        f"a tuned (s, S) rule{_on(few)}{learning.published_note(study)}.",
        f"**With our training aids** it saves {ratio(runs, 'rl4ls', 'ibfa').saving:.0%} on IBFA, "
        f"or {ratio(weighed, 'rl4ls', 'ibfa, lead-time').saving:.0%} if IBFA may avoid slow "
        f"suppliers{_on(weighed)}.",
        f"**Past the paper,** its saving on the (s, S) rule is {lead(study, 'rl4ls', 'ss')}.",
        f"**The best method with no network** is `{rival}`. On RL4LS with our aids it saves "
        f"{lead(study, rival, 'rl4ls')}.",
        f"**The best learner** is `{learner}`. On `{rival}` it saves "
        f"{lead(study, learner, rival)}.",
        f"**Theory.** Theorem 1: {found[theory.BOUND, ''].verdict}. That the paper's offline "
        f"algorithm is optimal: {found[theory.SHORTEST_PATH, ''].verdict}.",
    ]
    return "\n".join([*rows, "", *(f"- {finding}" for finding in findings)])


def _cell(claim: Claim) -> str:
    return f"**{claim.verdict}**" + f"<br>*{claim.caveat}*" * bool(claim.caveat)


def _on(runs: pd.DataFrame) -> str:
    caveat = small_sample(runs)
    return f", on {caveat}" if caveat else ""
