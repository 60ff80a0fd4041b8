"""A study: the parameters of a notebook, the data they name, and the results they lead to."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from lspmu import datasets
from lspmu.datasets.builtin import BUILTIN
from lspmu.errors import InputError, check_choice, check_number
from lspmu.evaluation.protocol import TEST_PERIODS, Tables, trial
from lspmu.files import expanded
from lspmu.model.history import LIMITS, MIN_HISTORY, Dataset
from lspmu.policies.registry import configure
from lspmu.runs.behaviour import OtherCodeWarning
from lspmu.runs.jobs import Job
from lspmu.runs.library import Library, Origin
from lspmu.runs.profiles import PROFILES

BUILD = "LSPMU_BUILD"  # set for the notebooks of a build, which has computed their jobs just before
SCALED = ("holding", "disposal", "shortage")
Variants = Sequence[str] | Mapping[str, tuple[str, Mapping[str, Any]]]


@dataclass(frozen=True)
class Results:
    """The tables of several jobs, stacked by name, and a sentence on where they came from."""

    tables: dict[str, pd.DataFrame]
    provenance: str

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]


@dataclass(frozen=True)
class Study:
    """The parameters that every chapter takes. A size given as None is the profile's."""

    profile: str = "quick"  # quick or paper
    data: str = "shipments"  # a built-in data set, or the path of your own folder or workbook
    materials: int = None  # type: ignore[assignment]  # how many materials, from the first
    suppliers: int = None  # type: ignore[assignment]  # suppliers per material, of built-in data
    periods: int = 72  # periods of built-in data; the last 12 are the test
    episodes: int = None  # type: ignore[assignment]  # RL4LS's budget; the others scale with it
    seed: int = 0  # draws built-in data and test lead times, and is the first training seed
    seeds: int = None  # type: ignore[assignment]  # training runs per method
    holding_scale: float = 1.0  # multiplies every holding cost
    disposal_scale: float = 1.0  # multiplies every disposal cost
    shortage_scale: float = 1.0  # multiplies every shortage cost
    recompute: bool = False  # compute every result afresh, with the code as it is now
    out: str = ""  # where computed results go; by default $LSPMU_OUT, or else ./lspmu-out
    claims_data: str = ""  # for the paper's claims; if empty, `data`, but see `claims_dataset`

    def __post_init__(self) -> None:
        check_choice("profile", self.profile, PROFILES)
        object.__setattr__(self, "_given_episodes", self.episodes)
        spans = {name: (1, LIMITS[name]) for name in ("materials", "suppliers")}
        spans |= {"periods": (MIN_HISTORY + TEST_PERIODS, LIMITS["periods"])}
        spans |= {"episodes": (1, 10_000_000), "seed": (0, 2**31), "seeds": (1, 100)}
        for name, (low, high) in spans.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, PROFILES[self.profile].get(name))
            check_number(name, getattr(self, name), low, high, whole=True)
        for kind in SCALED:
            check_number(f"{kind}_scale", getattr(self, f"{kind}_scale"), 0, 1_000)
        if self.recompute not in (True, False):
            raise InputError(f"recompute must be True or False, not {self.recompute!r}.")
        self.dataset()
        self.claims_dataset()

    @property
    def draws(self) -> int:
        """Lead-time draws per material in a test."""
        return PROFILES[self.profile]["draws"]

    @property
    def sample(self) -> int:
        """The materials of an experiment that decides a verdict, but is too slow to run on all."""
        return min(self.materials, PROFILES[self.profile]["sample"])

    @property
    def episodes_given(self) -> bool:
        """Whether `episodes` was set by the reader, not by the profile."""
        return vars(self)["_given_episodes"] is not None

    @property
    def short_budget(self) -> int:
        """The `episodes` of the experiments that the `quick` profile has to cut short."""
        return self.episodes if self.episodes_given else PROFILES[self.profile]["short_budget"]

    @property
    def half_budget(self) -> int:
        """The `episodes` of the ablations and the case study, which train dozens of agents."""
        return max(1, self.episodes // 2)

    def library(self) -> Library:
        """The results at hand, for the code as it stands at this moment."""
        out = str(self.out) or os.environ.get("LSPMU_OUT") or "lspmu-out"
        return Library(expanded(out), self.recompute)

    @property
    def folder(self) -> Path:
        """Where results computed here go. Results of other code are left where they are."""
        return self.library().folder

    def dataset(self, name: str | None = None, **sizes: int) -> Dataset:
        """The study's data, or the data set `name`, with its costs scaled.

        `sizes` replace the study's `materials`, `suppliers` or `periods`.
        """
        name = name or str(self.data)
        own = {"materials": self.materials, "suppliers": self.suppliers, "periods": self.periods}
        sizes = own | sizes
        if name in BUILTIN:
            data = datasets.load(name, seed=self.seed, frequency=None, **sizes)
        else:
            if name not in self._own_data:
                self._own_data[name] = datasets.load(name)
            data = self._own_data[name].select(slice(sizes["materials"]))
        return data.rescaled(**{f"{kind}_cost": getattr(self, f"{kind}_scale") for kind in SCALED})

    def claims_dataset(self, materials: int | None = None) -> Dataset:
        """The data on which the paper's claims are judged, or its first `materials`.

        The paper assumes that nothing expires on its way (§3.1). So unless `claims_data` says
        otherwise, `shipments-paper` stands in for `shipments`.
        """
        usual = "shipments-paper" if self.data == "shipments" else self.data
        return self.dataset(str(self.claims_data or usual), materials=materials or self.materials)

    def subset(self, name: str | None = None, **sizes: int) -> Dataset:
        """The first few materials, for the experiments that would take too long on all."""
        count = min(self.materials, PROFILES[self.profile]["subset"])
        return self.dataset(name, **{"materials": count} | sizes)

    @cached_property
    def _own_data(self) -> dict[str, Dataset]:
        return {}

    def trials(
        self,
        data: Dataset,
        methods: Variants,
        *,
        episodes: int | None = None,
        protocol: Mapping[str, Any] | None = None,
        work: Callable[..., Tables] = trial,
        **tags: Any,
    ) -> list[Job]:
        """A job per method and training seed, whose tables get the columns `method` and `tags`.

        `methods` are names ("optimum" is one), or labels mapped to a name and changed settings.
        `protocol` may set `test_periods`, `long_run` and `fill_rate`. `work` replaces `trial`.
        """
        variants = methods if isinstance(methods, Mapping) else {x: (x, {}) for x in methods}
        test = {"test_periods": TEST_PERIODS, "draws": self.draws, "seed": self.seed}
        budget, jobs = episodes or self.episodes, []
        for label, (method, changes) in variants.items():
            params = {"method": method, "protocol": test | dict(protocol or {})}
            columns = {"method": label, **tags}
            if method == "optimum":
                jobs.append(Job(work, data, params, columns))
                continue
            # A change that restates a default is no change, so that equal jobs are computed once.
            usual, settings = configure(method, budget), configure(method, budget, **changes)
            changed = {k: v for k, v in changes.items() if v != getattr(usual, k)}
            for seed in range(self.seed, self.seed + self.seeds):
                own = params | {"seed": seed, "episodes": budget, "changes": changed}
                jobs.append(Job(work, data, own, columns, asdict(settings)))
        return jobs

    def find(self, job: Job) -> Path | Origin | None:
        """Where a job's result is, if there is one."""
        return self.library().find(job)

    def missing(self, jobs: Iterable[Job]) -> list[Job]:
        """The jobs that have no result yet."""
        library = self.library()
        return [job for job in jobs if library.find(job) is None]

    def run(self, jobs: Iterable[Job]) -> Results:
        """The results of `jobs`: stored ones where every parameter matches, the rest computed.

        A stored result that today's code would not give is still used, with a warning.
        """
        library, outdated = self.library(), {}
        stacks: dict[str, list[pd.DataFrame]] = {}
        stored: dict[str, float] = {}
        computed: dict[str, float] = {}
        for job in tqdm(list(jobs), "experiments", leave=False, disable=None, delay=1):
            place = library.find(job)
            if place is None or self._must_repeat(place):
                place = library.keep(job, job.compute())
                self._computed_here.add(place)
            result = library.read(job, place)
            (computed if isinstance(place, Path) else stored)[job.key] = result.record["seconds"]
            if place is Origin.OUTDATED:
                outdated[job.key] = job.method, result.record["seconds"]
            for name, table in result.tables.items():
                stacks.setdefault(name, []).append(table.assign(**job.tags))
        if outdated:
            warnings.warn(OtherCodeWarning(outdated), stacklevel=2)
        tables = {name: pd.concat(parts, ignore_index=True) for name, parts in stacks.items()}
        return Results(tables, _provenance(stored, computed, len(outdated)))

    def _must_repeat(self, place: Path | Origin) -> bool:
        """`recompute` trusts only this study's own work, or that of the build that runs it."""
        return self.recompute and place not in self._computed_here and BUILD not in os.environ

    @cached_property
    def _computed_here(self) -> set[Path]:
        return set()


def _provenance(stored: Mapping[str, float], computed: Mapping[str, float], outdated: int) -> str:
    def runs(times: Mapping[str, float]) -> str:
        seconds = sum(times.values())
        time = f"{seconds:.0f} CPU seconds" if seconds < 120 else f"{seconds / 60:.0f} CPU minutes"
        return f"{len(times)} run{'s' * (len(times) > 1)} ({time})"

    other = f", {outdated} of them made by other code" if outdated else ""
    said = [f"Stored results with exactly these parameters: {runs(stored)}{other}."] * bool(stored)
    return " ".join(said + [f"Computed for this page: {runs(computed)}."] * bool(computed))
