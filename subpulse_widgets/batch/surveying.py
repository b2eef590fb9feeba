"""From many paths to one table."""

import os
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from tqdm.auto import tqdm

from ..core.arguments import plain_arguments
from ..core.checks import whole_number
from ..core.inputs import PathName
from ..output.export import refuse_table_over, write_csv
from .jobs import PRODUCTS, Job, adopt_moved
from .listing import Paths, files_and_options
from .rows import Row, as_table, with_mode_rows

if TYPE_CHECKING:
    from distributed import Client

TABLE_NAME = "survey.csv"


@plain_arguments
def survey(
    paths: Paths,
    client: "Client | None" = None,
    *,
    output: PathName | None = None,
    save: bool = False,
    figures: bool = False,
    modes: bool = False,
    workers: int | None = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Analyse many files in parallel, and return a table with a row for each, in their order.

    `paths` are files, folders or patterns, or a dict from each to options of its own. `options`
    are those of `load` and `analyse`, for all files. A file that cannot be analysed gets an
    `error` in its row, and the others go on. With `modes`, each file's row is followed by one for
    each of its modes, which the column `mode` names.

    `client` is any dask `Client` whose workers see the same files. Without one a local cluster
    runs `workers` processes, by default one a core.

    With an `output` folder each finished file is recorded there, and the same call made again
    does only what is new or changed, even after a move. The folder also gets the table as survey.csv,
    each file's analysis if `save`, and its summary figure if `figures`.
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
        (path, Job(os.path.abspath(path), file_options, folder, extras, modes))
        for path, file_options in files_and_options(paths, options, folder)
    ]
    if folder is not None:
        refuse_table_over(Path(folder, TABLE_NAME), (path for path, _ in listed))
        for kind in ("record", *extras):
            Path(folder, PRODUCTS[kind][0]).mkdir(parents=True, exist_ok=True)

    jobs = list(dict.fromkeys(job for _, job in listed))
    rows = {job: row for job in jobs if (row := job.finished_row()) is not None}
    if folder is not None and len(rows) < len(jobs):
        rows |= adopt_moved([job for job in jobs if job not in rows], folder)
    pending = [job for job in jobs if job not in rows]
    with tqdm(desc="Survey", total=len(jobs), initial=len(rows), unit="file", disable=not progress) as bar:

        def finish(job: Job, row: Row) -> None:
            rows[job] = row
            bar.update()

        if pending:
            with local_client(workers, len(pending)) if client is None else nullcontext(client) as active:
                run_jobs(active, pending, finish)

    placed = [
        rows[job] | {"path": path, "absolute_path": job.path, "options": job.options} for path, job in listed
    ]
    table = as_table([row for own in placed for row in with_mode_rows(own)] if modes else placed, modes)
    if folder is not None:
        write_csv(table, Path(folder, TABLE_NAME))
    return table
