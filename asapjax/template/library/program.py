"""What a template knows of the program around it: phases, the command line, files and the clock."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import partial

from asapjax.template.language.forms import Declared, numbers_in
from asapjax.template.language.memory import Indexable
from asapjax.template.language.state import State
from asapjax.template.language.streams import Format, Input, Output
from asapjax.template.language.values import (
    Cell,
    Characters,
    Exit,
    Fault,
    Reference,
    Texts,
    Value,
    Vector,
    as_number,
    as_text,
    as_vector,
)
from asapjax.template.library.registry import BuiltIn, built_in, define

CONSTANTS: dict[str, Value] = {
    **{"M_PI": math.pi, "PI": math.pi, "M_E": math.e, "M_LN2": math.log(2), "M_SQRT2": 2**0.5},
    **{"DBL_MAX": 1.7976931348623157e308, "DBL_MIN": 2.0**-1022, "DBL_EPSILON": 2.0**-52},
    **{"INT_MAX": 2**31 - 1, "INFINITY": math.inf, "NAN": math.nan, "CLOCKS_PER_SEC": 10**6},
    **{"true": 1, "false": 0, "TRUE": 1, "FALSE": 0, "NULL": 0, "nullptr": 0, "EOF": -1},
    **{"EXIT_SUCCESS": 0, "EXIT_FAILURE": 1, "string::npos": -1},
    **{"endl": "\n", "flush": "", "ends": "", "left": "", "right": "", "showpoint": ""},
    **{"fixed": Format("style", "f"), "scientific": Format("style", "e")},
    **{
        f"{scope}::{name}": bit
        for scope in ("ios", "ios_base", "ofstream", "fstream")
        for name, bit in {
            **{"app": 1, "fixed": 4, "in": 8, "out": 16, "trunc": 32, "scientific": 256},
            **{"floatfield": 260, "showpoint": 1024},
        }.items()
    },
}
"""The flags of ios have GCC's values."""

_COUNTERS = ("arrmblsize", "ifn", "quit_flag", "ihflag", "iexit", "iprint", "maxfn", "ad_exit_flag")
_QUESTIONS = {
    **{"last_phase": "is_last", "current_phase": "phase", "sd_phase": "sd"},
    **{"mceval_phase": "mceval", "initial_params::nvarcalc": "count"},
}


class Listed(Indexable):
    """ADMB's list of parameters, or one of them."""

    title = "a parameter"

    def __init__(self, machine: State, declared: Declared | None = None) -> None:
        self.machine, self.declared = machine, declared

    def at(self, arguments: Sequence[Value]) -> Value:
        parameters = list(self.machine.parameters.values())
        return Listed(self.machine, parameters[self.machine.memory.whole(arguments[0])])


def _declared(value: Value) -> Declared:
    if not isinstance(value, Listed) or value.declared is None:
        raise Fault("this is supported only on initial_params::varsptr[i]")
    return value.declared


def predefined(machine: State) -> tuple[dict[str, Cell], dict[str, Callable[[], Value]]]:
    """The variables that every template has, and the names that can only be read."""
    disk = machine.disk
    variables = {
        **{name: Cell(0, "int") for name in _COUNTERS},
        **{name: Cell(Output(disk, disk.console), "output") for name in ("cout", "cerr", "clog")},
        "missing": Cell(-99999.0, "double"),  # admb2r's
        "report": Cell(Output(disk), "output"),
        "global_datafile": Cell(None, "input"),
        "adprogram_name": Cell(machine.name, "text"),
        "argc": Cell(len(machine.arguments), "int"),
        "argv": Cell(Texts([Characters(each) for each in machine.arguments], 0), "texts"),
    }
    readings: dict[str, Callable[[], Value]] = {
        name: partial(CONSTANTS.get, name) for name in CONSTANTS
    }
    for name in ("current_phase", "sd_phase", "mceval_phase"):
        readings[f"initial_params::{name}"] = partial(machine.about, _QUESTIONS[name])
    readings |= {
        "initial_params::mc_phase": lambda: 0,
        "initial_params::max_number_phases": lambda: machine.last_phase,
        "objective_function_value::gmax": lambda: machine.max_gradient,
        "objective_function_value::pobjfun": lambda: (machine.objective or Cell(0.0)).value,
        "initial_params::num_initial_params": lambda: len(machine.parameters),
        "initial_params::varsptr": lambda: Listed(machine),
        "gradients": lambda: None,
        "global_parfile": lambda: int(machine.pin is not None),
        "global_bparfile": lambda: 0,
    }
    return variables, readings


def _asking(question: str) -> BuiltIn:
    return BuiltIn(lambda machine: machine.about(question))


define({name: _asking(question) for name, question in _QUESTIONS.items()})
define({".label": BuiltIn(lambda _, x: _declared(x).name)})
define({".size_count": BuiltIn(lambda _, x: len(_declared(x).phase))})
define({".phase_start": BuiltIn(lambda _, x: int(_declared(x).phase.max(initial=-1)))})
define({".gmax": BuiltIn(lambda machine, _: machine.max_gradient)})
define({"mc_phase": BuiltIn(lambda _: 0)})


@built_in(
    "RETURN_ARRAYS_INCREMENT RETURN_ARRAYS_DECREMENT ad_begin_funnel save_gradients fflush "
    ".set_stepnumber .set_stepsize .set_scalefactor .flush .unsetf .clear srand"
)
def do_nothing(_: State, *arguments: Value) -> None:
    """These steer ADMB's memory, optimiser or buffers, and change no value."""


@built_in("stddev_params::num_stddev_calc")
def count_reported(machine: State) -> int:
    return sum(len(numbers_in(cell.value)) for cell in machine.reported.values())


@built_in("initial_params::copy_all_values", references=(1,))
def copy_values(machine: State, target: Value, offset: Reference) -> None:
    """The active parameters' values."""
    active, first = machine.stage.active, machine.memory.whole(offset.value)
    numbers = machine.numbers()[slice(0) if active is None else active]
    part = machine.memory.part(as_vector(target), first, first + len(numbers) - 1)
    machine.memory.fill(part, Vector(numbers, first))
    machine.memory.store(offset, first + len(numbers))


@built_in("get_ln_det_value get_hessian get_hessian_inverse")
def hessian(_: State, *arguments: Value) -> None:
    raise Fault("this is not supported: the Hessian here is not on ADMB's transformed scale")


@built_in("remove unlink")
def remove(machine: State, name: Value) -> int:
    """Only a file that the template has written in this run, which is still in memory."""
    machine.memory.irreversible()
    return -1 if machine.disk.files.pop(as_text(name), None) is None else 0


@built_in("system popen rename chdir mkdir")
def refuse(_: State, *arguments: Value) -> None:
    raise Fault("this is refused: a template may not run programs or change files")


@built_in("exit ad_exit abort")
def stop(machine: State, status: Value = 1) -> None:
    said = " ".join("".join(machine.disk.console[-40:]).strip().split("\n")[-2:])[-300:]
    raise Exit("the template stops itself here" + (f". It last printed: {said}" if said else ""))


@built_in("assert")
def check(machine: State, condition: Value) -> None:
    def fail() -> None:
        raise Exit("this assertion fails")

    if condition != condition:
        machine.memory.fork(as_number(condition), lambda: None, fail)
    elif not condition:
        fail()


def _opened(machine: State, name: Value) -> Input:
    machine.memory.irreversible()
    machine.recorder.steps -= 100
    stream = machine.disk.reader(as_text(name))
    if not stream.exists:
        folders = " or ".join(map(str, machine.disk.folders))
        raise Fault(f"there is no file '{stream.name}' in {folders}")
    return stream


@built_in("change_datafile_name")
def change_data(machine: State, name: Value, position: Value = 0) -> int:
    """Returns where the old file had got to, which a later call can go back to."""
    cell, stream = machine.globals["global_datafile"], _opened(machine, name)
    reached = cell.value.position if isinstance(cell.value, Input) else 0
    stream.position, cell.value = max(machine.memory.whole(position), 0), stream
    return reached


@built_in("change_pinfile_name")
def change_pin(machine: State, name: Value) -> None:
    machine.pin = _opened(machine, name)


@built_in("option_match", references=(3,))
def option_match(
    machine: State, _: Value, words: Value, flag: Value, count: Reference | None = None
) -> int:
    given = list(words.items) if isinstance(words, Texts) else []
    machine.options_asked.add(as_text(flag))
    position = given.index(as_text(flag)) if flag in given else -1
    if count is not None:
        rest = [*given[position + 1 :], "-"] if position >= 0 else ["-"]
        machine.memory.store(count, next(i for i, x in enumerate(rest) if x.startswith("-")))
    return position


@built_in("time", references=(0,))
def now(machine: State, target: Reference | None = None) -> int:
    if target is not None and target.kind != "temporary":
        machine.memory.store(target, int(time.time()))
    return int(time.time())


define({"clock": BuiltIn(lambda _: int(time.process_time() * 10**6))})
define({"ctime": BuiltIn(lambda machine, x: time.ctime(machine.memory.whole(x) % 2**32) + "\n")})
