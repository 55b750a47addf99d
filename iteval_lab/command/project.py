"""`iteval-lab new`: a working analysis folder."""

import json
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from iteval_lab.errors import ItevalError, listing
from iteval_lab.reporting.rendering.notebook import NOTEBOOKS, notebook_path

# Each file of a study, and its name in template/.
_TEMPLATE = {
    "README.md": "README.md",
    "parameters.yml": "parameters.yml",
    "environment.yml": "environment.yml",
    ".gitignore": "gitignore",  # under its real name it would act on this package too
    "data/README.md": "data.md",
    "reports/README.md": "reports.md",
}


def create(folder: Path) -> None:
    """Write a new study into the folder. If any of its files exists already, write nothing."""
    files = _study_files()
    taken = [name for name in files if (folder / name).exists() or (folder / name).is_symlink()]
    if taken:
        raise ItevalError(f"{folder} already has {listing(taken)}, so nothing was written. Name a new folder.")
    try:
        for name in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with (folder / name).open("xb") as file:
                file.write(content)
    except OSError as error:
        raise ItevalError(f"Cannot write {error.filename} ({error.strerror}). Name another folder.") from None


def _study_files() -> dict[str, bytes]:
    template = Path(__file__).parents[1] / "template"
    files = {name: (template / stored).read_bytes() for name, stored in _TEMPLATE.items()}
    quoted_requirement = json.dumps(_requirement()).encode()
    files["environment.yml"] = files["environment.yml"].replace(b"REQUIREMENT", quoted_requirement)
    for name in NOTEBOOKS:
        files[f"notebooks/{name}.ipynb"] = notebook_path(name).read_bytes()
    # The built-in notebook may run without a study. A study's own must not go on to analyse the example.
    trial = "notebooks/trial.ipynb"
    files[trial] = files[trial].replace(b"needs_file=False", b"needs_file=True")
    return files | _manual()


def _manual() -> dict[str, bytes]:
    """The manual's pages and the tutorials, to which the notebooks link."""
    root = notebook_path("trial").parents[1]  # the package or, in an editable install, the repository
    paths = [*root.glob("docs/*.md"), *root.glob("notebooks/tutorials/*.ipynb")]
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(paths)}


def _requirement() -> str:
    """Where this installation came from. A bare name would fetch whatever a package index has under it."""
    try:
        origin = json.loads(distribution("iteval-lab").read_text("direct_url.json") or "{}")
    except PackageNotFoundError:
        origin = {}
    url = origin.get("url", "file:///path/to/iteval_lab")
    repository = origin.get("vcs_info")
    if repository:
        url = url.replace("file:///", "file://localhost/")  # older pips want a host here
        url = f"{repository['vcs']}+{url}@{repository['commit_id']}"
    return f"iteval-lab[lab] @ {url}"
