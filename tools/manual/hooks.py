"""MkDocs hooks: the Python reference, equations as MathML, and links to files outside docs/."""

import html
import re
from importlib import import_module
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
_TITLES = {
    "core": "Channels, links and theory",
    "workflows": "Workflows and files",
    "estimation": "Estimators",
    "scenario": "Scenario classes",
    "modelling": "lmssim.modelling",
    "formulas": "lmssim.formulas",
    "propagation": "lmssim.propagation",
    "report": "lmssim.report",
}
_CORE = "Channel", "Link", "realizations", "Theory", "DelayBinCurves", "DelayProfile"
_ESTIMATION = "Estimate", "Estimator"
_LINK = re.compile(r"\]\(((?:\.\./)+[^)#]+)\)")
_MATHS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# The converter leaves no room round a function's name, and too much round bars and slashes.
_SPACING = {
    r"<m[io]>(log|ln|exp|sin|cos|tan|det|Pr)</m[io]>": r'<mo lspace=".17em" rspace=".17em">\1</mo>',
    r"<mo([^>]*)>(&#x0007C;|&#x0002F;|[|/])</mo>": r'<mo\1 lspace="0" rspace="0">\2</mo>',
}


def _page_of(name: str, item: Any) -> str:
    bases = {base.__name__ for base in getattr(item, "__mro__", ())}
    if "Description" in bases:
        return "scenario"
    return "core" if name in _CORE else "estimation" if bases & {*_ESTIMATION} else "workflows"


def _reference() -> dict[str, list[str]]:
    lmssim = import_module("lmssim")
    names: dict[str, list[str]] = {page: [] for page in _TITLES}
    for name in sorted(lmssim.__all__, key=str.lower):
        names[_page_of(name, getattr(lmssim, name))].append(f"lmssim.{name}")
    for module in ("formulas", "propagation", "report"):
        names[module] = [f"lmssim.{module}.{name}" for name in getattr(lmssim, module).__all__]
    own = (name for name in lmssim.modelling.__all__ if name != "Model")
    return names | {"modelling": [f"lmssim.modelling.{name}" for name in own]}


def _outside(link: str, page: Path) -> str | None:
    """The site's name for a linked file that lies outside docs/."""
    target = (page.parent / link).resolve()
    if target.is_relative_to(ROOT / "docs") or not target.is_file():
        return None
    return f"source/{target.relative_to(ROOT).as_posix()}.txt"


def on_files(files: Any, config: Any) -> Any:
    sources = {}
    for file in files.documentation_pages():
        page = Path(file.abs_src_path)
        for link in _LINK.findall(file.content_string):
            if name := _outside(link, page):
                sources[name] = (page.parent / link).read_text("utf-8")
    for page_name, names in _reference().items():
        entries = "".join(f"\n::: {name}\n" for name in names)
        sources[f"reference/{page_name}.md"] = f"# {_TITLES[page_name]}\n{entries}"
    for name, text in sources.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    def moved(link: re.Match[str]) -> str:
        name = _outside(link[1], Path(page.file.abs_src_path))
        return f"]({'../' * page.file.src_uri.count('/')}{name})" if name else link[0]

    return _LINK.sub(moved, markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Browsers typeset MathML themselves, so the site needs no script and no network for it."""

    def typeset(found: re.Match[str]) -> str:
        maths = convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")
        if unknown := re.search(r">(\\[a-zA-Z]+)<", maths):
            raise ValueError(f"{unknown[1]} cannot be typeset, in {found[2]}")
        for pattern, spaced in _SPACING.items():
            maths = re.sub(pattern, spaced, maths)
        return f'<{found[1]} class="arithmatex">{maths}</{found[1]}>'

    return _MATHS.sub(typeset, content)
