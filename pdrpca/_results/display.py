"""A result as text, and as HTML for notebooks. Neither computes anything that is lazy."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from html import escape

import numpy as np

from pdrpca._kinds import KIND_NAMES
from pdrpca._results.colours import KIND_COLOURS
from pdrpca._results.findings import Findings
from pdrpca._results.summary import Health, worst_first

_ROWS_SHOWN = 10
_LAZY = "lazy: the parts are Dask arrays"
_COLOURS = {KIND_NAMES[kind]: colour for kind, colour in KIND_COLOURS.items()}
# Notebooks typeset what lies between dollar signs, but for elements of these classes.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def as_text(findings: Findings) -> str:
    lines = [f"<{_heading(findings)}>"]
    lines += [f"  {name:<11}{fact}" for name, fact in _facts(findings).items()]
    if findings.shell.is_lazy:
        lines.append(f"  {_LAZY}")
    return "\n".join(lines)


def as_html(findings: Findings, health: Health | None) -> str:
    """`health` is None if it is still lazy."""
    facts = "; ".join(f"{name} {fact}" for name, fact in _facts(findings).items())
    body = f"<p>{_LAZY}. <code>summary()</code> computes their health.</p>" if health is None else _worst_rows(health)
    return f'<div class="{_NO_MATH}"><p><b>{_heading(findings)}</b><br/>{escape(facts)}</p>{body}</div>'


def label_text(label: Hashable) -> str:
    """A station's label for people to read, on one line."""
    if isinstance(label, tuple):
        return ", ".join(label_text(part) for part in label)
    return "" if label is None else " ".join(str(label).split())


def _heading(findings: Findings) -> str:
    stations = sum(block.names.size for block in findings.shell.blocks)
    return f"pdrpca.Decomposition: {stations:,} station{'s' * (stations != 1)}, {len(findings.steps):,} rows"


def _facts(findings: Findings) -> dict[str, str]:
    options, is_lazy = findings.options, findings.shell.is_lazy
    no_period = "to be detected" if is_lazy else "each station's own" if findings.is_apart else "none"
    facts = {
        "period": no_period if findings.period is None else str(findings.period.spelled()),
        "method": options.method + ", unrefined" * (not options.refine) + ", joint" * options.joint,
    }
    if not is_lazy:
        read = sum(np.isfinite(block.values).sum() for block in findings.shell.blocks)
        filled = sum(np.isfinite(parts.imputed).sum() for parts in findings.parts) - read
        flagged = sum(parts.mask.sum() for parts in findings.parts)
        facts["filled"] = f"{filled:,}"
        facts["anomalies"] = f"{flagged:,} ({flagged / max(read, 1):.2%} of {read:,} readings)"
    return facts


def _worst_rows(health: Health) -> str:
    worst = health.table.iloc[worst_first(health.trouble)[:_ROWS_SHOWN]]
    counts = worst.drop(columns=["change", *(name for name in _COLOURS if not worst[name].any())])
    head = _row("th", ["station", *map(_column_heading, counts.columns), "change"])
    rows = []
    for label, own, change in zip(worst.index, counts.to_numpy(), worst.change, strict=True):
        numbers = [f"{count:,}" for count in own] + ["" if np.isnan(change) else f"{change:+.2%}"]
        rows.append(_row("td", [escape(label_text(label)), *numbers]))
    table = f"<table><thead>{head}</thead><tbody>{''.join(rows)}</tbody></table>"
    if len(worst) == len(health.table):
        return table
    note = f"The {len(worst)} stations with the most flagged or missing steps. <code>summary()</code> has all."
    return f"{table}<p>{note}</p>"


def _column_heading(name: str) -> str:
    return f'<span style="color:{_COLOURS[name]}">&#9632;</span>&#160;{name}' if name in _COLOURS else name


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"
