"""A figure as SVG, PDF and PNG. Drawing is much of the time of a second run, so what it can spare is kept."""

import hashlib
import io
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from iteval_lab.reporting import folders

# Text stays text in the SVG, so the browser can find a font for any script. With a fixed salt and no date, the same
# figure gives the same file.
_SVG_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "iteval_lab"}
_NO_DEFAULT_LAYOUT: Any = {"figure.autolayout": False, "figure.constrained_layout.use": False}
_METADATA: dict[str, dict] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_SETTINGS_OF_FORMATS = "^(pdf|savefig|agg|path|text|font|mathtext|image)[.]"
_DPI = 200


class FigureFiles:
    """Makes the files of figures, and keeps the PDF and PNG beside the checkpoint, if the run has one in its folder.

    The SVG is always drawn. The other two are named by it, so they serve only for a figure that is the same in all.

    Args:
        notebook: The notebook's name. A study's notebooks share a checkpoint, and each has its own folder there.
    """

    def __init__(self, notebook: str) -> None:
        checkpoint = folders.checkpoint_folder(None)
        self._folder = Path(checkpoint, "figures", notebook) if checkpoint and Path(checkpoint).is_dir() else None
        self._used: set[Path] = set()

    def of(self, figure: Figure, *, may_keep: bool) -> dict[str, bytes]:
        """The files by suffix. A figure that might show single patients must not be kept."""
        layout_engine = figure.get_layout_engine()
        with matplotlib.rc_context(_SVG_SETTINGS | _NO_DEFAULT_LAYOUT), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            if layout_engine is not None:
                layout_engine.execute(figure)
            figure.set_layout_engine(None)  # laid out once; with "none", each save would still draw twice
            try:
                svg = _drawn(figure, "svg")
                folder = self._folder if may_keep else None
                return {"svg": svg} | {suffix: self._file(figure, suffix, svg, folder) for suffix in ("pdf", "png")}
            finally:
                figure.set_layout_engine(layout_engine or "none")

    def _file(self, figure: Figure, suffix: str, svg: bytes, folder: Path | None) -> bytes:
        if folder is None:
            return _drawn(figure, suffix)
        settings = repr([matplotlib.__version__, _DPI, matplotlib.rcParams.find_all(_SETTINGS_OF_FORMATS)])
        path = folder / f"{hashlib.sha256(svg + settings.encode()).hexdigest()[:32]}.{suffix}"
        self._used.add(path)
        with suppress(OSError):
            return path.read_bytes()
        content = _drawn(figure, suffix)
        with suppress(OSError):  # it is only drawn again next time
            _write_whole(path, content)
        return content

    def drop_unused(self) -> None:
        """Delete the files of earlier runs' figures."""
        if self._folder is not None:
            with suppress(OSError):
                for path in set(self._folder.iterdir()) - self._used:
                    path.unlink()


def _drawn(figure: Figure, suffix: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=suffix, metadata=_METADATA[suffix], dpi=_DPI)
    return content.getvalue()


def _write_whole(path: Path, content: bytes) -> None:
    """The file takes its name only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as file:
        file.write(content)
    Path(file.name).replace(path)
