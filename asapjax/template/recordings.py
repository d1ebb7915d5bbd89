"""The tapes of a template: one for each way through it that a phase or a guard asks for.

Phases are recorded in turn, each from the variables as the one before left them. Numbers that it
computed are marked stale, which shows whether a later evaluation reads them. If one does, each
tape holds two evaluations. If that is not enough, or BETWEEN_PHASES_SECTION has work to do, the
early phases are fitted here once, and what they leave behind is kept as constants.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from asapjax.formats.errors import InputError
from asapjax.template.language.snapshot import Snapshot, detach, make_plain, mark_stale
from asapjax.template.language.state import Question, Stage
from asapjax.template.language.values import Value
from asapjax.template.session import Session
from asapjax.template.tape import operations as ops
from asapjax.template.tape.graph import Graph, graph_of, outcome, pruned, simplified
from asapjax.template.tape.tape import Tape

OBJECTIVE, VIOLATED, FIRST_COMPONENT = 0, 1, 2
"""A tape's outputs. The quantities follow the components."""

MOST_VARIANTS = 12

Steer = Callable[[int, np.ndarray], np.ndarray]
"""Fits one early phase from a vector, and returns where it ended."""


@dataclass(eq=False)
class Variant:
    """One way through the template. `weights` are its components'.

    `reduced` has the graph that the tape of each purpose is made from, and the fixed values in it.
    """

    graph: Graph
    weights: np.ndarray
    reduced: dict[str, tuple[bytes, Graph]] = field(default_factory=dict)
    tapes: dict[str, Tape] = field(default_factory=dict)


class Point(NamedTuple):
    """A tape that holds at some vector, its outputs there, and their weighted gradient."""

    tape: Tape
    outputs: np.ndarray
    gradient: np.ndarray


class Recordings:
    """Any thread may call `at`.

    Attributes:
        carried: The variables through which one evaluation reaches the next one's objective.
        carried_to_results: Those through which it reaches the quantities alone.
        repeats: The evaluations on each tape.
        is_steered: Whether the early phases were fitted to find what they leave behind.
        is_restless: Whether the objective changes every time it is evaluated.
        count: How many recordings have been made.
        size: The operations on the tape that was last used.
    """

    def __init__(self, session: Session, steer: Steer) -> None:
        self.session, self.machine, self.table = session, session.machine, session.table
        self.carried: list[str] = []
        self.carried_to_results: list[str] = []
        self.repeats, self.count, self.size = 1, 0, 0
        self.is_steered = self.is_restless = False
        self.lock = threading.RLock()
        self._steer = steer
        self._fixed = np.flatnonzero(~self.table.estimated)
        self._active = [self.table.active(phase) for phase in range(self.table.phases[-1] + 1)]
        self._variants: dict[tuple[int, str], list[Variant]] = {}
        self._owners: list[tuple[int, str]] = []
        self._reached, self._weights = 0, np.empty(0)
        self._asked: dict[Question, Value] = {}
        self._state, self._overwritten = session.prepared, session.overwritten
        self._first_quantity = FIRST_COMPONENT + len(session.results.components)

    def at(
        self, vector: np.ndarray, phase: int, seeds: np.ndarray, purpose: str = "fit"
    ) -> Point | None:
        """None where the template stops or fails, unless that is where it is first run."""
        with self.lock:
            variants = self.variants(vector, phase, purpose)
            known = list(variants)
        for variant in known:
            point = self._point(variant, vector, phase, seeds, purpose)
            if point.outputs[VIOLATED] == 0:
                if variant is known[0]:
                    return point
                break
        with self.lock:
            if point.outputs[VIOLATED] != 0:
                try:
                    variant = self._record(vector, self.session.stage(phase, purpose))
                except InputError:
                    return None
                point = self._point(variant, vector, phase, seeds, purpose)
            others = (each for each in variants if each is not variant)
            variants[:] = [variant, *others][:MOST_VARIANTS]
        return point

    def variants(self, vector: np.ndarray, phase: int, purpose: str = "fit") -> list[Variant]:
        """The last to be used comes first."""
        if not self._reached and _has_work(self.session, "BETWEEN_PHASES"):
            try:  # this pass only looks for what is carried
                while self._reached < self.table.phases[-1]:
                    self._advance(vector)
            except InputError:
                if self.is_steered:
                    raise
            if not self.is_steered:
                self._follow_phases()
        while self._reached < phase:
            self._advance(vector)
        if (phase, purpose) not in self._variants:
            stage, variants = self.session.stage(phase, purpose), self._variants[phase, "fit"]
            if ("sd", "", ()) in self._asked:
                variants = [self._record(vector, stage)]
            if self.repeats == 1 and (names := self.reads_stale(variants[0], vector, purpose)):
                self.carried_to_results = names
                variants = [self._record(vector, stage)]
            self._variants[phase, purpose] = variants
        return self._variants[phase, purpose]

    def counted(self) -> list[str]:
        """The components that enter the objective when the last phase is first recorded."""
        return [
            x
            for x, weight in zip(self.session.results.components, self._weights, strict=True)
            if weight
        ]

    def plain_state(self) -> None:
        """Put the variables as the last evaluation left them, for a plain run."""
        self._restore()
        make_plain(self.machine)

    def reads_stale(self, variant: Variant, vector: np.ndarray, purpose: str = "fit") -> list[str]:
        """The variables whose earlier values change the objective, or the quantities, there."""
        graph = self._reduced(variant, vector, purpose)
        if not len(graph.stale):
            return []
        starts = [first for first, _ in self._owners]
        names = np.array([name for _, name in self._owners])
        owners = names[np.searchsorted(starts, graph.stale_numbers, side="right") - 1]

        def changed(nodes: np.ndarray) -> np.ndarray:
            constants = graph.constants.copy()
            constants[nodes] += 0.37 * (1 + np.abs(constants[nodes]))
            return self._outcome(graph._replace(constants=constants), vector, purpose)

        def matters(nodes: np.ndarray) -> bool:
            return not np.array_equal(changed(nodes), plain, equal_nan=True)

        plain = changed(graph.stale[:0])
        if not matters(graph.stale):
            return []

        def guilty(suspects: list[str]) -> list[str]:
            if len(suspects) == 1:
                return suspects
            halves = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
            found = [
                x
                for half in halves
                if matters(graph.stale[np.isin(owners, half)])
                for x in guilty(half)
            ]
            return found or suspects

        return guilty(list(dict.fromkeys(owners.tolist())))

    def _outcome(self, graph: Graph, vector: np.ndarray, purpose: str = "fit") -> np.ndarray:
        outputs = graph.outputs if purpose == "sd" else graph.outputs[:FIRST_COMPONENT]
        return outcome(graph._replace(outputs=outputs), vector, self.table.estimated)

    def _reduced(self, variant: Variant, vector: np.ndarray, purpose: str = "fit") -> Graph:
        """With each stale number, and all that is estimated in any phase, still free."""
        key = vector[self._fixed].tobytes()
        if variant.reduced.get(purpose, (None,))[0] != key:
            graph, estimated = variant.graph, self.table.estimated
            variant.tapes.pop(purpose, None)
            outputs = graph.outputs if purpose == "sd" else graph.outputs[: self._first_quantity]
            graph = pruned(graph._replace(outputs=outputs))
            variant.reduced[purpose] = key, simplified(graph, vector, estimated, keeps_stale=True)
        return variant.reduced[purpose][1]

    def _point(
        self, variant: Variant, vector: np.ndarray, phase: int, seeds: np.ndarray, purpose: str
    ) -> Point:
        """Phases share a tape. One of its own would cost a phase more to make than it saves."""
        with self.lock:
            graph = self._reduced(variant, vector, purpose)
            if purpose not in variant.tapes:
                if len(graph.stale):
                    graph = simplified(graph, vector, self.table.estimated)
                variant.tapes[purpose] = Tape(graph)
            tape = variant.tapes[purpose]
            self.size = tape.size
        outputs, gradient = tape.gradient(vector, seeds)
        return Point(tape, outputs, np.where(self._active[phase], gradient, 0.0))

    def _advance(self, vector: np.ndarray) -> None:
        """Record the next phase. The last is recorded until it repeats itself."""
        phase = next(each for each in self.table.phases if each > self._reached)
        stage, machine = self.session.stage(phase), self.machine
        if self._reached and all(machine.answer(key, stage) == x for key, x in self._asked.items()):
            variant = self._variants[self._reached, "fit"][0]
        else:
            variant = self._record_and_keep(vector, stage)
        if stage.is_last:
            variant = self._settled(variant, vector, stage)
            if self.repeats > 1 and (names := self.reads_stale(variant, vector)):
                self.carried = list(dict.fromkeys([*self.carried, *names]))
                return self._follow_phases()
        self._variants[phase, "fit"], self._reached = [variant], phase
        self._weights = variant.weights

    def _record_and_keep(self, vector: np.ndarray, stage: Stage) -> Variant:
        before = self._state, self._overwritten
        variant = self._record(vector, stage, keep=True)
        if self.repeats == 1 and (names := self.reads_stale(variant, vector)):
            self.carried, self.repeats = names, 2
            self._state, self._overwritten = before
            variant = self._record(vector, stage, keep=True)
        return variant

    def _settled(self, variant: Variant, vector: np.ndarray, stage: Stage) -> Variant:
        for attempt in range(2):
            before, variant = variant, self._record_and_keep(vector, stage)
            if _are_same(before.graph, variant.graph):
                break
            old, new = (
                self._outcome(self._reduced(each, vector), vector) for each in (before, variant)
            )
            if np.allclose(old, new, rtol=1e-12, atol=0, equal_nan=True):
                break
            self.carried = self.carried or ["?"]
            self.is_restless = attempt > 0
        return variant

    def _follow_phases(self) -> None:
        """Go through the early phases as ADMB does, with plain evaluations between them."""
        session, machine = self.session, self.machine
        self.is_steered, self.repeats, self._variants, self._reached = True, 2, {}, 0
        session.reset()
        vector = self.table.start
        for phase in range(1, self.table.phases[-1] + 1):
            stage, loaded = session.stage(phase), machine.numbers()
            machine.load(loaded := np.where(session.overwritten, loaded, vector[session.positions]))
            machine.enter(stage)
            machine.run("BETWEEN_PHASES")
            session.note_changes(loaded, machine.numbers())
            vector = vector.copy()
            vector[session.positions] = np.where(
                session.overwritten, vector[session.positions], machine.numbers()
            )
            self._keep()
            self._variants[phase, "fit"], self._reached = [self._record(vector, stage)], phase
            self._asked, self._weights = machine.asked, self._variants[phase, "fit"][0].weights
            if not stage.is_last:
                vector = self._steer(phase, vector)
                self._restore()
                for _ in range(self.repeats):
                    session.evaluate(vector, stage)
                with contextlib.suppress(InputError):
                    machine.run("REPORT")
        self._restore()
        _, second, third = (session.evaluate(vector, stage) for _ in range(3))
        self.is_restless = not np.isclose(second, third, rtol=1e-12, atol=0, equal_nan=True)

    def _record(self, vector: np.ndarray, stage: Stage, keep: bool = False) -> Variant:
        session, machine, recorder = self.session, self.machine, self.machine.recorder
        self._restore()
        self.count += 1
        inputs, guards = recorder.begin(vector), machine.memory.guards
        guards.clear()
        try:
            if self.repeats > 1 or (stage.purpose == "sd" and self.carried_to_results):
                session.evaluate(inputs, stage._replace(purpose="fit"))
                detach(machine)
            machine.enter(stage)
            objective = session.evaluate(inputs, stage)
            with machine.running("PROCEDURE"):
                results = session.results
                terms, quantities = (
                    results.terms(),
                    results.numbers() if stage.is_last else np.empty(0),
                )
                weights = recorder.recording(terms).weights(objective, terms)
                weights[~np.isnan(terms)] = not results.is_guessed
                terms = np.where(weights != 0, recorder.vector(ops.MULTIPLY, terms, weights), 0.0)
                ends = np.concatenate(
                    [[objective, recorder.total(np.array(guards))], terms, quantities]
                )
            graph = graph_of(recorder.recording(ends), len(vector), np.array(recorder.stale))
        finally:
            recorder.end()
        if keep:
            mark_stale(self._state, self._owners)
            self._keep()
            self._asked = machine.asked
        return Variant(graph, weights)

    def _keep(self) -> None:
        self._state, self._overwritten = Snapshot(self.machine), self.session.overwritten

    def _restore(self) -> None:
        self._state.restore()
        self.session.overwritten = self._overwritten


def _are_same(a: Graph, b: Graph) -> bool:
    return all(np.array_equal(x, y, equal_nan=True) for x, y in zip(a[:5], b[:5], strict=True))


def _has_work(session: Session, section: str) -> bool:
    """Whether a section may change a variable."""
    unit = session.machine.source.sections.get(section)
    nodes = unit.tree.walk() if unit else ()
    return any(
        node.kind in ("assignment", "suffix", "field", "unsupported")
        or node.text in ("++", "--", *session.machine.functions)
        for node in nodes
    )
