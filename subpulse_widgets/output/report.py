"""An analysis as text, as HTML and as a table."""

from dataclasses import asdict
from html import escape

import pandas as pd

from ..pipeline.stages import Stages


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
    return f"{attrs.get('source') or attrs.get('file') or 'Pulse stack'}: {pulses} pulses of {bins} bins"


def _sections(analysis: Stages) -> dict[str, list[str]]:
    others = [feature for feature in analysis.features if feature.nu_t != analysis.drift.nu_t]
    parts = analysis.components if len(analysis.components) > 1 else ()
    sections = {
        "Warnings": analysis.notes,
        "Other features": [f"{feature.label}: {feature.describe()}" for feature in others],
        "Components": [f"{p.window_from:.1f} to {p.window_to:.1f} deg: {p.describe()}" for p in parts],
        "Preparation": analysis.stack.attrs["preparation"].splitlines(),
    }
    return {heading: items for heading, items in sections.items() if items}
