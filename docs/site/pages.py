"""MkDocs hooks: the README as the front page, a reference page for each module, and the menu."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
PACKAGE = "scalht_fast"


def _public_modules() -> list[str]:
    """Return the package's name, and those of its parts that have no leading underscore."""
    parts = [*(ROOT / PACKAGE).glob("[!_]*.py"), *(ROOT / PACKAGE).glob("[!_]*/__init__.py")]
    names = (path.parent.name if path.stem == "__init__" else path.stem for path in parts)
    return [PACKAGE, *(f"{PACKAGE}.{name}" for name in sorted(names))]


def _front_page(readme: str, files: Files, config: MkDocsConfig) -> str:
    """Return the README with its links moved into docs/. What it links outside is copied in."""

    def moved(link: re.Match[str]) -> str:
        target = link[1]
        if not target.startswith("docs/") and (ROOT / target).is_file():
            files.append(File.generated(config, target, abs_src_path=str(ROOT / target)))
        return f"]({target.removeprefix('docs/')}"

    return re.sub(r"\]\((?!\w+:)([^)#\s]+)", moved, readme)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the generated pages. The manual's are listed in the order of the README's table."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    table = readme.partition("## Documentation")[2]
    manual = sorted(
        (page.src_uri for page in files.documentation_pages()),
        key=lambda name: (f"{table}docs/{name}".index(f"docs/{name}"), name),
    )
    files.append(File.generated(config, "index.md", content=_front_page(readme, files, config)))
    reference = {name: posixpath.join("reference", f"{name}.md") for name in _public_modules()}
    for name, path in reference.items():
        files.append(File.generated(config, path, content=f"::: {name}\n"))
    config.nav = [
        "index.md",
        {"Manual": manual},
        {"Reference": [{name: path} for name, path in reference.items()]},
    ]
    return files
