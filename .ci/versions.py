"""The versions that `.ci/run` tests besides the usual ones.

`floors` prints constraints that hold each dependency at its lowest, `later-jax` the JAX that the
newest Pythons get, and `python` the path of this machine's newest Python, if it is a later one.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]


def floors() -> list[str]:
    extras = PROJECT["optional-dependencies"]
    found = []
    for each in (*PROJECT["dependencies"], *extras["dask"], *extras["arviz"]):
        parts = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)[^;]*(;.*)?", each)
        if not parts:
            sys.exit(f"pyproject.toml: give {each} a floor, as in name>=1.2")
        found.append(f"{parts[1]}=={parts[2]}{parts[3] or ''}")
    return found


def later_jax() -> list[str]:
    later = (each for each in PROJECT["dependencies"] if "python_version >=" in each)
    return [each.partition(";")[0] for each in later if each.startswith("jax")]


def newest_python() -> list[str]:
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*pyenv.glob("versions/*/bin"), *map(Path, os.get_exec_path())]
    paths = [path for folder in folders for path in folder.glob("python3.*")]
    minors = {
        path: int(path.suffix[1:]) for path in paths if re.fullmatch(r"python3\.\d+", path.name)
    }
    for path in sorted(minors, key=minors.__getitem__, reverse=True):
        if minors[path] > sys.version_info.minor:
            tried = subprocess.run([path, "-c", "import ensurepip"], capture_output=True)
            if tried.returncode == 0:
                return [str(path)]
    return []


if __name__ == "__main__":
    print(
        *{"floors": floors, "later-jax": later_jax, "python": newest_python}[sys.argv[1]](),
        sep="\n",
    )
