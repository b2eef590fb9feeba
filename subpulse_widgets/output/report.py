"""An analysis as text, as HTML and as a table."""

from dataclasses import asdict
from html import escape

import pandas as pd

from ..core.stack import notes_of
from ..core.text import with_error
from ..pipeline.stages import Stages, knows_modes


def as_table(analysis: Stages) -> pd.DataFrame:
    """One row for the drift, each feature and each component; `role` says which."""
    groups = {"drift": [analysis.drift], "feature": analysis.features, "component": analysis.components}
    return pd.DataFrame([{"role": role, **asdict(row)} for role, rows in groups.items() for row in rows])


def as_text(analysis: Stages) -> str:
    """A heading, the verdict, and a list under each further heading."""
    lines = [_title(analysis), analysis.drift.describe()]
    for heading, items in _sections(analysis).items():
        lines += [f"{heading}:", *(f"  {item}" for item in items)]
    return "\n".join(lines)


def as_html(analysis: Stages) -> str:
    """The same as `as_text`, for a notebook."""
    parts = [f"<p><b>{escape(_title(analysis))}</b><br>{escape(analysis.drift.describe())}</p>"]
    for heading, items in _sections(analysis).items():
        bullets = "".join(f"<li>{escape(item)}</li>" for item in items)
        parts.append(f"<details open><summary>{heading}</summary><ul>{bullets}</ul></details>")
    return f"<div class='tex2jax_ignore mathjax_ignore'>{''.join(parts)}</div>"


def _title(analysis: Stages) -> str:
    attrs = analysis.raw.attrs
    pulses, bins = analysis.stack.shape
    mode = f", mode {analysis.settings.mode} alone" if analysis.settings.mode else ""
    return (
        f"{attrs.get('source') or attrs.get('file') or 'Pulse stack'}: {pulses} pulses of {bins} bins{mode}"
    )


def _modes(analysis: Stages) -> list[str]:
    """Nothing for a pulsar that always does the same."""
    if not knows_modes(analysis):
        return ["They have not been sought in so long an observation; use .modes or .mode_table()."]
    table = analysis.mode_table()
    if len(table) < 2:
        return notes_of(analysis.modes) if table.empty and analysis.drift.kind == "drift" else []
    emitting = len(table.drop(index="null", errors="ignore"))
    reverses = ", and the drift reverses" if table["p3"].min() < 0 < table["p3"].max() else ""
    lines = [f"The pulsar has several modes: {emitting} are told apart{reverses}."] if emitting > 1 else []
    for name, row in table.iterrows():
        stretches = "one stretch" if row.stretches == 1 else f"{row.stretches:.0f} stretches"
        line = f"{name}: {row.share:.0%} of the pulses, in {stretches}"
        if pd.notna(row.p3):
            line += (
                f"; P3 = {with_error(row.p3, row.p3_err)} periods, P2 = {with_error(row.p2, row.p2_err)} deg"
            )
        lines.append(f"{line}.")
    return lines + notes_of(analysis.modes)


def _sections(analysis: Stages) -> dict[str, list[str]]:
    others = [feature for feature in analysis.features if feature.nu_t != analysis.drift.nu_t]
    parts = analysis.components if len(analysis.components) > 1 else ()
    sections = {
        "Warnings": analysis.notes,
        "Modes": _modes(analysis),
        "Other features": [f"{feature.label}: {feature.describe()}" for feature in others],
        "Components": [f"{p.window_from:.1f} to {p.window_to:.1f} deg: {p.describe()}" for p in parts],
        "Preparation": analysis.stack.attrs["preparation"].splitlines(),
    }
    return {heading: items for heading, items in sections.items() if items}
