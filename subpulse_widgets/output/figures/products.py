"""The P3 fold with the phase track, the sliding spectra, and the pulse energies."""

import numpy as np

from ...core.stack import notes_of
from ..views import both_folds, describe_nulls, energy_view, nu_l_reach, nu_t_reach, power_ceiling, track_line
from .panel import Panel, curve
from .spectra import longitudes_of
from .style import BLUE, GREY, LINE, ORANGE
from .subject import Subject


def fixed_fold(panel: Panel, subject: Subject) -> None:
    fold, _, limits = both_folds(subject.result)
    panel.intensity(fold, limits)
    panel.title = "Fixed $P_3$"
    panel.notes.append(f"The fixed fold is at P3 = {fold.attrs['p3']:.4g} periods.")
    panel.notes += notes_of(subject.result.fixed_fold)


def tracked_fold(panel: Panel, subject: Subject) -> None:
    panel.intensity(*both_folds(subject.result)[1:])
    panel.title = "Tracked phase"
    panel.notes += notes_of(subject.result.tracked_fold)


def phase_track(panel: Panel, subject: Subject) -> None:
    track = subject.result.phase_track
    panel.points(panel.cut(track["phase"].copy(data=track_line(track))), BLUE, track["phase_err"])
    panel.axes.set_ylabel("Sub-pulse phase (deg)")
    panel.title = "Phase track (rising: earlier)"
    panel.notes += notes_of(track)
    if not track["significant"].any():
        panel.say("No significant phase")


def p3_map(panel: Panel, subject: Subject) -> None:
    result = subject.quoted
    maps = result.sliding_spectra
    panel.prefer(nu_t=nu_t_reach(result.drift))
    panel.power(maps["p3_map"].T, power_ceiling(maps["p3_map"], result.drift))
    panel.title = f"Sliding 2DFS, {longitudes_of(result)}"
    panel.notes += [*notes_of(maps), f"Each window of {maps.attrs['length']} pulses is drawn at its middle."]


def p2_map(panel: Panel, subject: Subject) -> None:
    maps = subject.quoted.sliding_spectra
    panel.prefer(nu_l=nu_l_reach(subject.quoted, maps["nu_l"]))
    panel.power(maps["p2_map"].T)
    panel.senses("y")


def energy_series(panel: Panel, subject: Subject) -> None:
    energies = subject.result.energies
    view, null = energy_view(energies), energies["null"].values
    for label, energy, ink in (
        ("off pulse", view.off, GREY),
        ("on pulse", np.where(null, np.nan, view.on), BLUE),
        ("null", np.where(null, view.on, np.nan), ORANGE),
    ):
        panel.points(panel.cut(curve(label, "pulse", energies["pulse"], energy)), ink)
    panel.axes.set_ylabel(f"Energy ({view.unit})")
    panel.legend(markerscale=4 / panel.axes.lines[-1].get_markersize(), handlelength=1.0)
    panel.notes += [describe_nulls(energies), *notes_of(energies)]


def energy_histogram(panel: Panel, subject: Subject) -> None:
    view = energy_view(subject.result.energies)
    for label, counts, ink in (("off pulse", view.off_counts, GREY), ("on pulse", view.on_counts, BLUE)):
        filled, colour = ink is GREY, panel.colour(ink)
        panel.axes.stairs(
            counts,
            view.edges,
            label=label,
            color=colour,
            fill=filled,
            alpha=0.6 if filled else 1,
            linewidth=LINE * (not filled),
        )
        panel.record(curve(label, "energy", (view.edges[1:] + view.edges[:-1]) / 2, counts))
    panel.axes.set(xlabel=f"Energy ({view.unit})", ylabel="Pulses")
    panel.legend(handlelength=1.0)
