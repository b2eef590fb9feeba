"""The command line: `subpulse-widgets analyse FILE`, `survey FILES` and `combine FILES`."""

import argparse
import json
import math
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TextIO

from ..core.version import __version__

if TYPE_CHECKING:
    import pandas as pd

PROGRAM = "subpulse-widgets"
SUCCESS, FAILURE, INTERRUPTED = 0, 1, 130
EXIT_CODES = (
    "Exit codes: 0 every file was analysed, whether or not it drifts; 1 a file could not be read, "
    "analysed or written; 2 the command or a setting is wrong; 130 interrupted."
)

# The options of load() and analyse() that have a flag of their own. --set reaches the others.
OPTIONS: dict[str, dict[str, Any]] = {
    "bin_width": {"type": float, "metavar": "DEG", "help": "width of a longitude bin"},
    "period": {"type": float, "metavar": "SECONDS", "help": "rotation period"},
    "dm": {"type": float, "metavar": "PC/CM3", "help": "dispersion measure"},
    "rm": {"type": float, "metavar": "RAD/M2", "help": "rotation measure"},
    "par": {"metavar": "FILE", "help": "a .par file, for the period, DM and RM"},
    "transpose": {"action": "store_true", "help": "the file has one column a pulse"},
    "on_pulse": {"type": float, "nargs": 2, "metavar": ("FROM", "TO"), "help": "window, in degrees"},
    "pulse_range": {"type": int, "nargs": 2, "metavar": ("FIRST", "LAST"), "help": "pulses to use"},
    "threshold": {"type": float, "metavar": "PROBABILITY", "help": "false-alarm probability to accept"},
    "filter": {"choices": ("band", "notch"), "help": "filter for the envelopes"},
    "width": {"type": float, "metavar": "CYCLES", "help": "the filter's width, in cycles a period"},
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    command = _parser().parse_args(arguments)
    try:
        from .rows import check_options

        options = {name: value for name, value in vars(command).items() if name in OPTIONS}
        options |= dict(command.set)
        try:
            check_options(options)
            command.check(command, [os.path.expanduser(str(options["par"]))] if options.get("par") else [])
        except ValueError as error:
            command.parser.error(str(error))
        if command.json and command.csv == "-":
            command.parser.error("--json and --csv - cannot both be printed.")
        return command.run(command, options)
    except KeyboardInterrupt:
        resumable = getattr(command, "output", None)
        _complain("interrupted." + (" Run the same command again to go on." if resumable else ""))
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does; keep Python from failing again on its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except (ValueError, OSError, MemoryError, ModuleNotFoundError) as error:
        _complain(str(error) or type(error).__name__)
        if command.json:
            print(json.dumps({"error": str(error)}))
        return FAILURE


def _analyse(command: argparse.Namespace, options: dict[str, Any]) -> int:
    from ..output.export import table_of
    from .rows import analyse_file, measurements

    source = command.files[0] if len(command.files) == 1 else command.files
    result = analyse_file(source, options)
    if command.save:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as raised:
            result.save(command.save)
        for warning in raised:
            _complain(str(warning.message))
    if command.figure:
        result.plot(path=command.figure)
    report = {
        "path": source,
        "error": None,
        **measurements(result),
        "notes": result.notes,
        "features": result.features,
        "components": result.components,
        "settings": result.settings,
    }
    _report(command, result.summary(), report, table_of(result, "table"))
    return SUCCESS


def _survey(command: argparse.Namespace, options: dict[str, Any]) -> int:
    from . import survey
    from .rows import readable

    table = survey(
        _without_earlier_table(command),
        client=None,
        output=command.output,
        save=command.save,
        figures=command.figures,
        modes=command.modes,
        workers=command.workers,
        **{"progress": sys.stderr.isatty()} | options,
    )
    failed = table[table["error"].notna()]
    for path, error in zip(failed["path"], failed["error"], strict=True):
        _complain(error if os.path.basename(path) in error else f"{path}: {error}")
    shown = readable(table)
    lines = [shown.drop(columns="Remarks").to_string(index=False), ""]
    lines += [f"{path}: {notes}" for path, notes in zip(table["path"], table["notes"], strict=True) if notes]
    files = int(table["mode"].isna().sum()) if command.modes else len(table)
    lines.append(f"Analysed {files - len(failed)} of {files} files.")
    _report(command, "\n".join(lines), table.to_dict("records"), table)
    return FAILURE if len(failed) else SUCCESS


def _combine(command: argparse.Namespace, options: dict[str, Any]) -> int:
    from dataclasses import asdict

    from .combining import combine

    together = combine(_without_earlier_table(command), **options)
    report = {
        **asdict(together.drift),
        "notes": together.notes,
        "features": together.features,
        "observations": together.observations.to_dict("records"),
    }
    _report(command, together.summary(), report, together.table())
    return SUCCESS


def _without_earlier_table(command: argparse.Namespace) -> list[str]:
    """A shell's * takes in the table of the last run."""
    from ..output.export import is_result_table

    earlier = command.csv and is_result_table(command.csv) and os.path.realpath(command.csv)
    return [file for file in command.files if os.path.realpath(file) != earlier]


def _report(command: argparse.Namespace, text: str, report: object, table: "pd.DataFrame") -> None:
    from ..output.export import csv_text, write_csv

    if command.csv == "-":
        _print(csv_text(table).removesuffix("\n"), sys.stdout)
        return
    _print(json.dumps(_strict(report), indent=2) if command.json else text, sys.stdout)
    if command.csv:
        write_csv(table, command.csv)


def _strict(value: Any) -> Any:
    """Plain JSON, in which what was not measured is null."""
    if hasattr(value, "__dataclass_fields__"):
        value = {name: getattr(value, name) for name in value.__dataclass_fields__}
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print(text: str, stream: TextIO) -> None:
    """Print text from files, with whatever would steer or upset the terminal spelt out."""
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _complain(message: str) -> None:
    """Print an error, and how to give here any Python argument that it names."""
    from .rows import LOAD_OPTIONS

    named = [name for name in dict.fromkeys([*OPTIONS, *LOAD_OPTIONS]) if re.search(rf"\b{name}=", message)]
    flags = [_flag(name) if name in OPTIONS else f"--set {name}=VALUE" for name in named]
    _print(f"{PROGRAM}: {message}" + (f" (Here: {', '.join(flags)}.)" if flags else ""), sys.stderr)


def _check_analyse(command: argparse.Namespace, par: list[str]) -> None:
    """Refuse any output that is an input before the work begins, and before any other is written."""
    from ..core.inputs import refuse_overwriting
    from ..reading.loading import find_files

    try:
        inputs = find_files(command.files)
    except ValueError:
        return  # reading reports it
    targets = [command.figure, command.csv != "-" and command.csv]
    if command.save:
        from ..output.storage import is_saved_analysis

        targets.append(not is_saved_analysis(command.save) and command.save)
    for target in filter(None, targets):
        refuse_overwriting(target, [*inputs, *par])


def _check_survey(command: argparse.Namespace, par: list[str]) -> None:
    from ..output.export import refuse_table_over
    from .listing import expand
    from .surveying import TABLE_NAME

    if (command.save or command.figures) and not command.output:
        raise ValueError("--save and --figures need a folder to write in: give --output.")
    targets = [
        command.csv != "-" and command.csv,
        command.output and os.path.join(command.output, TABLE_NAME),
    ]
    for target in filter(None, targets):
        refuse_table_over(target, par)
        refuse_table_over(target, (file for entry in command.files for file in expand(entry, command.output)))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    try:
        return name.replace("-", "_"), json.loads({"True": "true", "False": "false"}.get(value, value))
    except ValueError:
        return name.replace("-", "_"), value


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number of at least 1, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    for name, declaration in OPTIONS.items():
        shared.add_argument(_flag(name), default=argparse.SUPPRESS, **declaration)
    shared.add_argument(
        "--set",
        action="append",
        default=[],
        type=_setting,
        metavar="NAME=VALUE",
        help="any other option of load() or analyse(), such as stokes=V or 'flag=[3,4]'",
    )
    shared.add_argument("--json", action="store_true", help="print JSON")
    shared.add_argument("--csv", metavar="FILE", help="write the table as CSV; - prints it")

    parser = argparse.ArgumentParser(prog=PROGRAM, description="Find drifting sub-pulses.", epilog=EXIT_CODES)
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    one = commands.add_parser(
        "analyse", aliases=["analyze"], parents=[shared], epilog=EXIT_CODES, help="analyse one observation"
    )
    one.add_argument("files", nargs="+", metavar="FILE", help="a file, or the PSRFITS files of its pulses")
    one.add_argument("--save", metavar="FILE", help="save the analysis as netCDF")
    one.add_argument("--figure", metavar="FILE", help="draw the summary figure as PDF, SVG or PNG")
    one.set_defaults(run=_analyse, check=_check_analyse, parser=one)

    many = commands.add_parser(
        "survey", parents=[shared], epilog=EXIT_CODES, help="analyse many observations"
    )
    many.add_argument("files", nargs="+", metavar="FILES", help="files, folders or patterns")
    many.add_argument("--output", metavar="FOLDER", help="record finished files here, and resume from them")
    many.add_argument("--save", action="store_true", help="save each analysis in the output folder")
    many.add_argument("--figures", action="store_true", help="draw each summary figure there")
    many.add_argument("--modes", action="store_true", help="add a row for each mode of each file")
    many.add_argument("--workers", type=_count, metavar="N", help="processes (default: one a core)")
    many.set_defaults(run=_survey, check=_check_survey, parser=many)

    together = commands.add_parser(
        "combine",
        parents=[shared],
        epilog=EXIT_CODES,
        help="search several observations of one pulsar together",
    )
    together.add_argument("files", nargs="+", metavar="FILES", help="files, folders or patterns")
    together.set_defaults(
        run=_combine, check=_check_survey, parser=together, output=None, save=False, figures=False
    )
    return parser
