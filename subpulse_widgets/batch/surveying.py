"""From many paths to one table."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from ..core.checks import whole_number
from ..core.errors import DataError
from ..core.inputs import PathName
from ..output.export import write_csv
from ..output.netcdf_parts import plain
from ..reading.loading import find_files
from .jobs import PRODUCTS, Job
from .rows import Row, as_table, check_options

TABLE_NAME = "survey.csv"


def survey(
    paths: PathName | Iterable[PathName] | Mapping[PathName, Mapping[str, Any]],
    client: Any = None,
    *,
    output: PathName | None = None,
    save: bool = False,
    figures: bool = False,
    workers: int | None = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Analyse many files in parallel, and return a table with a row for each, in their order.

    `paths` are files, folders or patterns, or a dict from each to options of its own. `options`
    are those of `load` and `analyse`, for all files. A file that cannot be analysed gets an
    `error` in its row, and the others go on.

    `client` is any dask `Client` whose workers see the same files. Without one a local cluster
    runs `workers` processes, by default one a core.

    With an `output` folder each finished file is recorded there, and the same call made again
    does only what is new or changed. The folder also gets the table as survey.csv, each file's
    analysis if `save`, and its summary figure if `figures`.
    """
    if find_spec("distributed") is None:
        raise ModuleNotFoundError(
            "A survey needs dask.distributed, which the 'survey' extra installs: "
            'run pip install ".[survey]" in the folder of subpulse_widgets.'
        )
    from .cluster import local_client, run_jobs

    extras = tuple(name for name, wanted in (("analysis", save), ("figure", figures)) if wanted)
    if extras and output is None:
        raise ValueError("save and figures need a folder to write in: give output=.")
    if client is not None and not hasattr(client, "map"):
        raise ValueError(f"client must be a dask.distributed.Client, not {client!r}.")
    if workers is not None:
        workers = whole_number("workers", workers, least=1)
        if client is not None:
            raise ValueError("workers sizes the local cluster, so it cannot be given with a client.")
    folder = None if output is None else os.path.abspath(os.path.expanduser(output))
    listed = [
        (path, Job(os.path.abspath(path), file_options, folder, extras))
        for path, file_options in _files_and_options(paths, options, folder)
    ]
    if folder is not None:
        for kind in ("record", *extras):
            Path(folder, PRODUCTS[kind][0]).mkdir(parents=True, exist_ok=True)

    jobs = list(dict.fromkeys(job for _, job in listed))
    rows = {job: row for job in jobs if (row := job.finished_row()) is not None}
    pending = [job for job in jobs if job not in rows]
    with tqdm(desc="Survey", total=len(jobs), initial=len(rows), unit="file", disable=not progress) as bar:

        def finish(job: Job, row: Row) -> None:
            rows[job] = row
            bar.update()

        if pending:
            with local_client(workers, len(pending)) if client is None else nullcontext(client) as active:
                run_jobs(active, pending, finish)

    table = as_table(
        [
            rows[job] | {"path": path, "absolute_path": job.path, "options": job.options}
            for path, job in listed
        ]
    )
    if folder is not None:
        write_csv(table, Path(folder, TABLE_NAME))
    return table


def _files_and_options(paths: Any, shared: dict[str, Any], output: str | None) -> list[tuple[str, str]]:
    """Each file, with its options as JSON."""
    check_options(shared)
    files = []
    for entry in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not isinstance(entry, str | os.PathLike):
            raise ValueError(f"A survey takes paths, not a {type(entry).__name__}. Save each stack first.")
        options = shared | dict(paths[entry]) if isinstance(paths, Mapping) else shared
        check_options(options)
        text = json.dumps(options, sort_keys=True, default=plain)
        files += [(file, text) for file in _expand(os.path.expanduser(entry), output)]
    return files


def _expand(entry: str, output: str | None) -> list[str]:
    """The files of a folder or pattern. What names none stays, and becomes a row with an error."""
    if os.path.isfile(entry):
        return [entry]
    try:
        found = find_files(os.path.join(entry, "*") if os.path.isdir(entry) else entry)
    except DataError:
        return [entry]
    return [str(file) for file in found if _is_observation(Path(os.path.abspath(file)), output)]


def _is_observation(file: Path, output: str | None) -> bool:
    """Not so the header of a PRESTO series, or what this survey wrote."""
    if file.suffix == ".inf" and file.with_suffix(".dat").exists():
        return False
    if output is None:
        return True
    own_folders = [Path(output, folder) for folder, _ in PRODUCTS.values()]
    return file != Path(output, TABLE_NAME) and file.parent not in own_folders
