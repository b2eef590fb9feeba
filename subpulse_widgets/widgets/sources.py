"""Opening whatever `explore` is given, and the Python that gives the same stack and numbers again."""

import dataclasses
import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..analysis import Analysis, loaded, open_analysis
from ..batch.combining import Combined, combine
from ..batch.listing import expand
from ..carousel.simulator import PRESETS, Carousel, simulate, simulation_of
from ..core.atomic import replacing
from ..core.cube import is_cube, total_intensity, with_all_axes
from ..core.stack import bin_width_of
from ..output.storage import is_saved_analysis
from ..pipeline.settings import Settings
from ..pipeline.stages import ready_to_choose
from ..reading.loading import load, load_cube
from .setting_traits import SETTINGS
from .state import Origin, State, Together

LARGEST_REREAD = 100_000_000  # bytes; a larger file is not read again to see whether a stack came from it


def open_source(state: State, source: Any, **options: Any) -> None:
    """Show a source in the state. The options are those of `analyse`; if it fails, nothing changes."""
    if options.pop("combine", False):
        return open_together(state, source, **options)
    if isinstance(source, Combined):
        raise ValueError("Give the observations themselves, as in explore(paths, combine=True).")
    settings = {name: options.pop(name) for name in SETTINGS if name in options}
    options = {name: value for name, value in options.items() if value is not None}
    if options.get("transpose") is False:
        del options["transpose"]
    as_cube = options.pop("cube", False) or "subbands" in options
    if "par" in options:
        options["par"] = _whole(options["par"])
    saved, paths = _is_path(source) and is_saved_analysis(source), _paths_in(source)
    if options and (saved or source is None or isinstance(source, Analysis)):
        raise ValueError(
            f"{next(iter(options))} is not a setting, and load options apply only to a data file."
        )
    if source is None:
        state.update(**settings)
    elif saved:
        analysis = open_analysis(source)
        origin = Origin(call("open_analysis", _whole(source)), analysis.settings)
        state.open(analysis.replace(**settings), origin)
    elif isinstance(source, Analysis):
        state.open(source.replace(**settings) if settings else source)
    elif paths and as_cube:
        Settings(**settings)  # a wrong setting fails before a long read
        open_cube(state, load_cube(source, **options), call("load_cube", paths, **options), **settings)
    elif is_cube(source):
        open_cube(state, source.copy(), "", **options, **settings)
    elif as_cube:
        raise ValueError(
            "cube and subbands are options for a file. Label an array's axes to explore it as a cube."
        )
    else:
        analysis = _ready(loaded(source, **options, **settings))
        state.open(analysis, Origin(call("load", paths, **options)) if paths else None)


def open_cube(state: State, cube: xr.DataArray, code: str, **settings: Any) -> None:
    """Show a cube's total intensity, and keep the cube for its own tab. `code` gives the cube, if known."""
    cube = with_all_axes(cube)
    state.open(_ready(loaded(total_intensity(cube), **settings)), Origin(code, cube=cube))


def open_together(state: State, sources: Any, **options: Any) -> None:
    """Search several observations together, and show the one that weighs most."""
    if options.keys() & {"cube", "subbands"}:
        raise ValueError("Observations are combined in total intensity, and not as cubes.")
    listed = [sources] if _is_path(sources) else list(sources)
    members = [
        member
        for source in listed
        for member in (map(_whole, expand(_whole(source), None)) if _is_path(source) else [source])
    ]
    result = combine(members, **options)
    open_member(state, Together(result, members, options, int(result.observations["weight"].argmax())))


def open_member(state: State, together: Together) -> None:
    """Show one of the observations that were combined."""
    alone = State()
    open_source(alone, together.members[together.shown], **together.options)
    state.open(alone.current, (alone.origin or Origin(""))._replace(together=together))


def code_for(state: State, write: bool = False) -> str:
    """A script for the analysis on screen. With `write`, the copy of the data that it may need is made."""
    if state.analysis is None:
        raise ValueError("No data are open yet.")
    raw, settings = state.analysis.raw, state.settings
    state.origin = state.origin or _traced(raw)
    origin = state.origin if state.origin.code else _copied(state.analysis, state.cube, write)
    start = origin.saved or Settings()
    changed = (name for name in SETTINGS if getattr(settings, name) != getattr(start, name))
    keywords = [f"{name}={getattr(settings, name)!r}" for name in changed]
    if origin.saved:
        lines = [f"result = {origin.code}" + (f".replace({', '.join(keywords)})" if keywords else "")]
    elif state.cube is not None:
        lines = [f"cube = {origin.code}", f"result = sw.analyse({', '.join(['cube', *keywords])})"]
        lines.append("resolved = sw.resolve(cube, result)")
    else:
        lines = [f"stack = {origin.code}", f"result = sw.analyse({', '.join(['stack', *keywords])})"]
    lines.append("print(result.summary())")
    if (together := state.together) and all(map(_is_path, together.members)):
        lines += [
            f"together = {call('combine', together.members, **together.options)}",
            "print(together.summary())",
        ]
    return "\n".join(["import subpulse_widgets as sw", "", *lines, ""])


def call(function: str, *arguments: Any, **keywords: Any) -> str:
    """The text of a call of a public function. Text stays text."""
    given = [repr(_plain(value)) for value in arguments]
    given += [f"{name}={_plain(value)!r}" for name, value in keywords.items()]
    return f"sw.{function}({', '.join(given)})"


def _ready(analysis: Analysis) -> Analysis:
    ready_to_choose(analysis)
    _ = analysis.envelopes  # so that bad input fails here
    return analysis


def _traced(raw: xr.DataArray) -> Origin:
    """The call that gives exactly this stack; empty if there is none."""
    return Origin(next((code for code, stack in _remade(raw) if _same(stack, raw)), ""))


def _copied(analysis: Analysis, cube: xr.DataArray | None, write: bool) -> Origin:
    """A file for data that have none. Its name follows from its contents, so it is written only once."""
    raw = analysis.raw if cube is None else cube
    digest = hashlib.sha256(repr((raw.shape, raw.dtype, raw.attrs)).encode())
    for array in [raw, *raw.coords.values()]:
        values = array.values.astype(str) if array.dtype == object else array.values
        digest.update(np.ascontiguousarray(values).data)
    path = Path.cwd() / f"{'stack' if cube is None else 'cube'}-{digest.hexdigest()[:12]}.nc"
    if cube is None:
        if write and not path.exists():
            analysis.save(path)
        return Origin(call("open_analysis", str(path)) + ".raw")
    if write and not path.exists():
        storable = {name: value for name, value in cube.attrs.items() if type(value) in (str, int, float)}
        with replacing(path) as draft:
            cube.drop_attrs(deep=False).assign_attrs(storable).to_netcdf(draft, engine="h5netcdf")
    return Origin(call("load_cube", str(path)))


def _remade(raw: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    """Calls that may have made this stack, by its attributes, each with what it gives now."""
    with suppress(ValueError):
        model, seed = simulation_of(raw)
        name = str(raw.attrs.get("source", "")).removeprefix("Simulated ")
        base = dataclasses.asdict(PRESETS.get(name, Carousel()))
        changes = {field: value for field, value in dataclasses.asdict(model).items() if value != base[field]}
        if name in PRESETS:
            yield call("simulate", name, seed=seed, **changes), simulate(name, seed=seed, **changes)
        else:
            yield f"sw.simulate({call('Carousel', **changes)}, seed={seed})", simulate(model, seed=seed)
    path = str(raw.attrs.get("file", ""))
    tries: list[dict[str, Any]] = [{}, {"bin_width": float(f"{bin_width_of(raw):.12g}")}]
    for options in tries:
        with suppress(ValueError, OSError):
            if os.path.isfile(path) and os.path.getsize(path) <= LARGEST_REREAD:
                yield call("load", _whole(path), **options), load(path, **options)


def _same(one: xr.DataArray, other: xr.DataArray) -> bool:
    named = ("period", "longitude_assumed")
    alike = all(one.attrs.get(name) == other.attrs.get(name) for name in named)
    return alike and one.dtype == other.dtype and one.equals(other)


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _paths_in(source: Any) -> str | list[str] | None:
    if isinstance(source, list | tuple) and all(map(_is_path, source)):
        return [_whole(path) for path in source]
    return _whole(source) if _is_path(source) else None


def _whole(path: Any) -> str:
    return os.path.abspath(os.path.expanduser(path))


def _plain(value: Any) -> Any:
    """The value in types whose repr is Python that needs no imports."""
    if isinstance(value, os.PathLike):
        return _whole(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_plain, value))
    return np.dtype(value).name if isinstance(value, type | np.dtype) else value
