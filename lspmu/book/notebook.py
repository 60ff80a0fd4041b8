"""What every chapter imports: `start`, which checks its parameters, and ways to show things."""

import ast
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import fields
from numbers import Real
from pathlib import Path
from typing import Any

from lspmu.book.display import escape, named, produced, say, show, source, table, verdicts
from lspmu.book.notice import Notice
from lspmu.errors import check_choice
from lspmu.evaluation import plots
from lspmu.runs.behaviour import OtherCodeWarning
from lspmu.runs.jobs import Job
from lspmu.runs.study import Results, Study

__all__ = ["escape", "named", "say", "show", "source", "start", "table", "verdicts"]


class _WatchedStudy(Study):
    def run(self, jobs: Iterable[Job]) -> Results:
        results = super().run(jobs)
        for name, frame in results.tables.items():
            produced.append((name, frame, [x for x in frame if frame[x].dtype.kind != "f"]))
        return results


def start(namespace: dict[str, Any]) -> Study:
    """Check a chapter's parameters, given its `globals()`, and set the style of its figures."""
    prepare(namespace)
    notice, show_other = Notice(), warnings.showwarning

    def show_warning(message: Any, *details: Any, **more: Any) -> None:
        if isinstance(message, OtherCodeWarning):
            notice.add(message)
        else:
            show_other(message, *details, **more)

    warnings.showwarning = show_warning
    warnings.simplefilter("always", OtherCodeWarning)
    return _WatchedStudy(**{x.name: namespace.get(x.name, x.default) for x in fields(Study)})


def prepare(namespace: dict[str, Any]) -> None:
    """What chapters and lessons both do first: refuse a misspelt parameter, and set the style."""
    cells = namespace.get("In", [])
    for declared, injected in zip(cells, cells[1:], strict=False):
        # Papermill only warns of a name that it doesn't know, and sets it in a cell of its own.
        if injected.startswith("# Parameters\n") and (known := _names(declared, ast.AnnAssign)):
            for name in _names(injected, ast.Assign):
                check_choice("parameter", name, known)
    plots.style()
    produced.clear()
    # Python's own form of a warning would put a path of this machine on the page.
    warnings.showwarning = lambda message, *_, **__: say(f"> **Note.** {escape(message)}")


def gather(path: str) -> None:
    """For a sweep: save each cell of each table that the chapter has produced, as JSON."""
    rows, counts = [], Counter[str]()
    for kind, frame, keys in produced:
        counts[kind] += 1
        for record in frame.to_dict("records"):
            label = ", ".join(f"{key}={record.pop(key)}".lstrip(" =") for key in keys)
            for column, cell in record.items():
                place = {"table": f"{kind} {counts[kind]}", "row": label, "column": str(column)}
                content = {"value": float(cell)} if isinstance(cell, Real) else {"text": str(cell)}
                rows.append(place | content)
    Path(path).write_text(json.dumps(rows))


def _names(cell: str, kind: type[ast.Assign | ast.AnnAssign]) -> list[str]:
    statements = [line for line in ast.parse(cell).body if isinstance(line, kind)]
    return [re.split("[:=]", ast.unparse(line))[0].strip() for line in statements]
