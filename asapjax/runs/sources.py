"""What a SOURCE may be: a bundled name, a run file, an ADMB template or an ASAP input."""

from __future__ import annotations

from pathlib import Path

from asapjax.engine.errors import suggestion
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.text import find_file
from asapjax.settings.run_file import Overrides, RunFile, load_run_file


def bundled_folder() -> Path:
    """The folder that holds `models` and `data`: inside the wheel, or else the checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "bundled" if (package / "bundled").is_dir() else package.parent


def bundled_runs() -> dict[str, Path]:
    """The bundled run files by name."""
    files = sorted((bundled_folder() / "models").glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in files}


def find_source(source: str | Path) -> Path:
    """The file that `source` stands for. A file of that name wins over a bundled stock."""
    path, bundled = Path(source), bundled_runs()
    name = str(source).lower()
    if name in bundled and not path.is_file():
        return bundled[name]
    try:
        return find_file(path)
    except InputError:
        if path.suffix or len(path.parts) > 1 or Path(path).is_dir():
            raise
    cause = f"no such file or bundled stock; {suggestion(name, bundled)}"
    raise InputError(Problem(cause, source))


def load_settings(
    source: str | Path, data: str | Path | None = None, overrides: Overrides = None
) -> tuple[str, RunFile]:
    """A source's name and its settings, with `--data` and `--set` laid over them."""
    path = find_source(source)
    if path.suffix.lower() == ".inp":
        raise InputError(Problem("an AGEPRO input holds no model to fit; use `project`", path))
    if path.suffix.lower() == ".toml":
        run_file = load_run_file(path)
    elif path.suffix.lower() == ".tpl":
        run_file = RunFile().with_overrides({"template_file": path}, origin="SOURCE")
    else:
        path = path if data is None else Path(data)
        run_file = RunFile().with_overrides({"data": path}, origin="SOURCE")
    if data is not None:
        run_file = run_file.with_overrides({"data": data}, origin="--data")
    return path.stem, run_file.with_overrides(overrides)
