"""A stock's data as a record, read from a folder of tables or from a `.dat` file."""

from pathlib import Path

from asapjax.bam.inputs.dat_file import read_dat
from asapjax.bam.inputs.record import BamInputs
from asapjax.bam.inputs.tables import read_folder
from asapjax.bam.inputs.template_signs import is_bam_file, needs_layout
from asapjax.engine.errors import SettingError
from asapjax.engine.nested import Table
from asapjax.engine.schema import parse_settings
from asapjax.formats.errors import InputError, Problem

READING_KEYS = ("layout", "data_source")


def read_inputs(path: Path | None, settings: Table) -> BamInputs:
    if path is None:
        source = parse_settings(str, settings.get("data_source", ""), ("data_source",))
        cause = "missing; name the .dat file or the folder of tables with --data. "
        raise SettingError("data", (cause + source).strip())
    if path.is_dir():
        return read_folder(path)
    if "layout" in settings:
        return read_dat(path, parse_settings(list[str], settings["layout"], ("layout",)))
    if not path.exists():
        raise InputError(Problem("no such folder", path))
    if is_bam_file(path):
        raise InputError(needs_layout(path))
    cause = "is a file; name the folder of tables, or describe a .dat file's order in `layout`"
    raise SettingError("data", f"{path} {cause}")
