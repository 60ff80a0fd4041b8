"""Prose, tables and figures that a notebook computes.

Everything is shown as Markdown or as a picture, so it reads the same in the book and in JupyterLab.
"""

import base64
import inspect
import io
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict
from numbers import Integral, Real
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from lspmu.datasets.builtin import SHIPMENTS
from lspmu.evaluation.plots import WIDTH
from lspmu.evaluation.verdicts import Claim
from lspmu.model.history import Dataset

Format = str | Callable[[Any], str]
DPI = 170  # sharp on a phone
SHOWN_DPI = 110  # on a wide screen, where a figure's text is then about as large as the page's

# What the chapter has shown or computed so far, for a sweep to gather: each table's kind, its
# rows, and the columns that tell one row from another.
produced: list[tuple[str, pd.DataFrame, list[Any]]] = []


def say(markdown: str) -> None:
    """Show computed prose. Pass names from the data through `escape` first."""
    display({"text/markdown": inspect.cleandoc(markdown)}, raw=True)


def escape(name: object) -> str:
    """Markdown that shows `name` just as it is: never as HTML, emphasis or mathematics."""
    special = r"[&<>|*`~#\[\]{}$\\]|(?<![^\W_])_|_(?![^\W_])"
    text = re.sub(special, lambda found: f"&#{ord(found[0])};", " ".join(str(name).split()))
    # MathJax finds its delimiters in the finished page, unless each is an element of its own.
    return re.sub("&#(36|92);", r"<span>\g<0></span>", text)


def named(data: Dataset) -> str:
    """A data set's name for the page. That of `shipments` always says which part is real."""
    stand_in = data.source.partition(", ")[0] in SHIPMENTS
    return f"*{escape(data.source)}*{' (real demand, generated suppliers)' * stand_in}"


def table(
    frame: pd.DataFrame,
    caption: str,
    formats: Format | Mapping[Any, Format] | None = None,
    markdown: Collection[str] = (),
) -> None:
    """Show a table, with its index unless that only numbers the rows.

    `formats` is one format for all real numbers, or one by column: `".1%"`, `"{:,.0f} s"` or a
    function. Cells are shown as plain text, but for the columns named in `markdown`.
    """
    index = frame.index
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        frame = frame.reset_index(names=[x or " " * (n + 1) for n, x in enumerate(index.names)])
    produced.append(("table", frame, list(frame.columns[: index.nlevels])))
    columns = []
    for name, values in frame.items():
        if isinstance(formats, Mapping):
            form = formats.get(name)
        else:
            form = formats if values.dtype.kind == "f" else None
        quote = str if name in markdown else escape
        header = quote(" ".join(map(str, name)) if isinstance(name, tuple) else name)
        rule = "--:" if pd.api.types.is_numeric_dtype(values) else ":--"
        columns.append([header, rule, *map(quote, _cells(values, form))])
    say(f"**Table.** {inspect.cleandoc(caption)}\n\n{_grid(zip(*columns, strict=True))}")


def show(figure: Figure, caption: str, alt: str) -> None:
    """Show a figure above its caption. `alt` describes it to a reader who can't see it.

    A figure is narrowed to `plots.WIDTH`, so that its text can be read on a phone.
    """
    drawn, packed = io.BytesIO(), io.BytesIO()
    figure.set_figwidth(min(figure.get_figwidth(), WIDTH))
    # A white card reads on a dark page too, and a palette keeps the notebook small.
    figure.savefig(drawn, format="png", dpi=DPI, facecolor="white", bbox_inches="tight")
    plt.close(figure)
    picture = Image.open(drawn).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    picture.save(packed, format="png", optimize=True)
    alt = " ".join(alt.split())
    display(
        {"image/png": base64.b64encode(packed.getvalue()).decode(), "text/plain": alt},
        metadata={"image/png": {"alt": alt, "width": picture.width * SHOWN_DPI // DPI}},
        raw=True,
    )
    say(f"**Figure.** {inspect.cleandoc(caption)}")


def source(code: Any) -> None:
    """Show a function or a class as it stands in the package."""
    say(f"````python\n{textwrap.dedent(inspect.getsource(code))}````")


def verdicts(claims: Iterable[Claim], links: bool = False) -> None:
    """Set the paper's claims beside our results; with `links`, point to each one's chapter."""
    claims = list(claims)
    produced.append(("verdicts", pd.DataFrame(map(asdict, claims)), ["claim", "about"]))
    rows = [["Claim", "The paper", "Ours", "Verdict"], [":--"] * 4]
    for claim in claims:
        notes = [_prose(claim.about)] if claim.about else []
        if links:
            notes.append(f"[chapter&nbsp;{claim.chapter[:2].lstrip('0')}]({claim.chapter}.ipynb)")
        verdict = [f"**{_prose(claim.verdict)}**"]
        verdict += [f"*Rests on {_prose(claim.caveat)}.*"] * bool(claim.caveat)
        verdict += [_prose(claim.readings)] * bool(claim.readings)
        rows.append(
            [
                f"{_prose(claim.claim)}<br><small>{' · '.join(notes)}</small>",
                _prose(claim.paper),
                _prose(claim.ours),
                "<br>".join([*verdict, f"<small>{_prose(claim.rule)}</small>"]),
            ]
        )
    say(_grid(rows))


def _prose(text: str) -> str:
    """Plain text in which only `code` is marked up."""
    return re.sub("&#96;(.*?)&#96;", r"<code>\1</code>", escape(text))


def _grid(rows: Iterable[Iterable[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _cells(values: pd.Series, form: Format | None) -> list[str]:
    """A column as text. By default its real numbers share the fewest decimals that they need."""
    real = [abs(x) for x in values.dropna() if isinstance(x, float) and abs(x) < float("inf")]
    top = max(real, default=0)
    most = 0 if top >= 1000 else 1 if top >= 100 else 2 if top >= 1 else 3
    places = next((n for n in range(most) if all(abs(round(x, n) - x) < 1e-9 for x in real)), most)

    def cell(value: Any) -> str:
        if pd.isna(value) is True:
            return "–"
        if callable(form):
            return form(value)
        if pd.api.types.is_bool(value):
            return "yes" if value else "no"
        if not isinstance(value, Real):
            return str(value)
        if form:
            return form.format(value) if "{" in form else format(value, form)
        if isinstance(value, Integral):
            return str(value)
        return format(value, f"z,.{places}f").replace("inf", "∞")

    return [cell(value) for value in values]
