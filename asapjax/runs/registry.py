"""The models and run-file tables that the package knows. Each is imported when it is first needed.

This is the one file in `runs` that imports models and analyses. None of it needs JAX.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from asapjax.engine.errors import SettingError, suggestion
from asapjax.engine.model import Model
from asapjax.engine.nested import Table
from asapjax.formats.errors import InputError

if TYPE_CHECKING:
    from asapjax.asap.inputs import Asap1Input, Asap3Input

AsapInput: TypeAlias = "Asap1Input | Asap3Input"

MODELS = ("asap1", "asap3", "crab", "bam", "state_space", "template")


def model_class(name: str) -> type[Model]:
    match name:
        case "asap1":
            from asapjax.asap.model import Asap1Model

            return Asap1Model
        case "asap3":
            from asapjax.asap.model import Asap3Model

            return Asap3Model
        case "crab":
            from asapjax.crab.model import CrabModel

            return CrabModel
        case "bam":
            from asapjax.bam.model import BamModel

            return BamModel
        case "state_space":
            from asapjax.state_space.model import StateSpaceModel

            return StateSpaceModel
        case "template":
            from asapjax.template.model import TemplateModel

            return TemplateModel
    raise SettingError("model", f"no such model; {suggestion(name, MODELS)}")


def build_model(settings: Table) -> Model:
    """Read the inputs that the settings name, and build their model. ASAP's needs no naming."""
    name, data = settings.get("model"), settings.get("data")
    if name is None and "template_file" in settings:
        name = "template"
    kind = None if name in (None, "asap1", "asap3") else model_class(str(name))
    if data is not None and not isinstance(data, str):
        raise SettingError("data", f"expected a path in quotes, found {data!r}")
    if kind is not None:
        return kind(kind.read(None if data is None else Path(data), settings), settings)
    if data is None:
        raise SettingError("data", 'missing; name the input file, as in data = "mystock.dat"')
    from asapjax.asap.inputs import read_asap

    try:
        inputs = read_asap(Path(data))
    except InputError:
        from asapjax.bam.inputs.template_signs import is_bam_file, needs_layout

        if is_bam_file(Path(data)):
            raise InputError(needs_layout(Path(data))) from None
        raise
    found = asap_version(inputs)
    if name not in (None, found):
        raise SettingError("model", f"says {name}, but {data} is an {found} file")
    return model_class(found)(inputs, settings)


def asap_version(inputs: AsapInput) -> str:
    from asapjax.asap.inputs import Asap1Input, Asap3Input

    if not isinstance(inputs, Asap1Input | Asap3Input):
        raise InputError(f"cannot fit a {type(inputs).__name__}; give a path, a name or a model")
    return "asap1" if isinstance(inputs, Asap1Input) else "asap3"


def _check_ensemble(model: Model) -> None:
    from asapjax.analyses.ensemble.settings import check_ensemble

    check_ensemble(model)


def _check_projection(model: Model) -> None:
    from asapjax.analyses.projection.settings import check_projection

    check_projection(model)


def _check_advice(model: Model) -> None:
    from asapjax.analyses.advice.settings import check_advice

    check_advice(model)


def _check_discards(model: Model) -> None:
    from asapjax.discards.settings import check_discards

    check_discards(model)


SECTION_CHECKS: dict[str, Callable[[Model], None]] = {
    "ensemble": _check_ensemble,
    "projection": _check_projection,
    "advice": _check_advice,
    "discards": _check_discards,
}
"""For each table that only one command uses, the function that checks it given the model."""
