"""What MkDocs adds to the Markdown pages: the API reference, linked files and typeset formulae."""

import html
import re
import sys
from importlib import import_module
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = "subpulse_widgets"
NAMESPACES = {
    "main": ("Main functions and classes", ""),
    "fourier": ("sw.fourier", ".fourier"),
    "carousel": ("sw.carousel", ".carousel"),
    "classroom": ("sw.classroom", ".classroom"),
}
# Public functions return these, but nobody needs to import them.
RESULTS = [
    "batch.combining.Combined",
    "carousel.circulation.Circulation",
    "carousel.fit.GeometryFit",
    "classroom.exercises.Exercise",
    "tracking.habits.ModeStatistics",
    "tracking.markings.Markings",
    "widgets.explorer.Explorer",
]
OUTWARD_LINK = re.compile(r"\[(?P<text>[^][]+)\]\(\.\./(?P<path>[^)]+)\)")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {page: (title, _public_names(PACKAGE + module)) for page, (title, module) in NAMESPACES.items()}
    pages["results"] = ("Objects that functions return", [f"{PACKAGE}.{name}" for name in RESULTS])
    for page, (title, names) in pages.items():
        text = "\n\n".join([f"# {title}", *(f"::: {name}" for name in names)])
        files.append(File.generated(config, f"reference/{page}.md", content=text))
    markdown = "".join(page.content_string for page in files.documentation_pages())
    for name in {link["path"] for link in OUTWARD_LINK.finditer(markdown)}:
        if (ROOT / name).is_file():
            files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """A file beside docs/, such as a notebook, is copied into the site. A folder is only named."""
    return OUTWARD_LINK.sub(
        lambda link: link["text"] if (ROOT / link["path"]).is_dir() else f"[{link['text']}]({link['path']})",
        markdown,
    )


def on_page_content(content: str, **_: object) -> str:
    """Browsers draw MathML by themselves, so the manual needs no script from the network."""
    return FORMULA.sub(
        lambda found: convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"),
        content,
    )


def _public_names(namespace: str) -> list[str]:
    """Their full names. A function that is named like its own module is sought inside that module."""
    names = [f"{namespace}.{name}" for name in sorted(import_module(namespace).__all__, key=str.lower)]
    return [f"{name}.{name.rpartition('.')[2]}" if name in sys.modules else name for name in names]
