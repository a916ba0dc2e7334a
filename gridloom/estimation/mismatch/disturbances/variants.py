"""The model with any set of disturbances present, as a plant."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridloom.compiler import Compiled
from gridloom.estimation.mismatch.robust.unobservable import Change, hidden_changes
from gridloom.estimation.mismatch.start.operating_point import resting_states
from gridloom.estimation.mismatch.start.reactive_sharing import Division, at_rest, divisions
from gridloom.estimation.mismatch.thresholds import DECISIVE, LEAN, THOROUGH, surprise
from gridloom.estimation.plants.base import Plant, Sample
from gridloom.estimation.plants.cache import Recent
from gridloom.estimation.plants.choice import plant_for
from gridloom.estimation.plants.tangent_steps import LARGE
from gridloom.estimation.problem.options import Learned
from gridloom.estimation.problem.problem import Problem
from gridloom.estimation.problem.unknowns import DRIFT
from gridloom.estimation.tracking.model_change import slots_in
from gridloom.simulation import SAME_TIME, oscillating, timeline
from .blocks import Addition, VirtualCurrent, with_additions
from .catalogue import Catalogue, Setting
from .kinds import Disturbance, Edit

_KEPT = 3  # models and plants for each suspect of a search


class Variant(NamedTuple):
    stage: int = 0
    """How many of the known events have happened."""
    present: tuple[Disturbance, ...] = ()
    learns_settings: bool = False
    learns_every_load: bool = False
    chosen: tuple[Setting, ...] = ()
    """The settings that it learns, if not all."""


class Variants:
    """`problem` is that of the model as it was given. Its learned inputs are free: nothing is known of them."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.effort = problem, LEAN if problem.n_states > LARGE else THOROUGH
        self.stages = [(-np.inf, problem.model), *timeline(problem.model, problem.options.events, SAME_TIME)]
        kept = self.effort.suspects * _KEPT
        self._models, self._layouts, self._plants = Recent[tuple](kept), Recent[Compiled](kept), Recent[Plant](kept)

    def __reduce__(self) -> tuple:
        return Variants, (self.problem,)

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.problem)

    @cached_property
    def surprise(self) -> float:
        return surprise(len(self.catalogue.disturbances))

    def price(self, disturbance: Disturbance) -> float:
        """The surprise at its onset. What the user has named as unknown is one of few, and not of all; and another
        change at its junction is believed only if the unknown is ruled out."""
        if disturbance in (unknowns := self.catalogue.unknowns):
            return surprise(len(unknowns))
        return self.surprise + disturbance.rarity + DECISIVE * any(each.site == disturbance.site for each in unknowns)

    @cached_property
    def resting(self) -> frozenset[str]:
        return resting_states(self.problem, plant_for(self.problem), Sample(self.problem.t, self.problem.held))

    @cached_property
    def unseen(self) -> list[Change]:
        return [*self.hidden.values(), *(each.change for each in self.divisions if not each.is_seen)]

    @cached_property
    def hidden(self) -> dict[str, Change]:
        """The loads and unknowns behind free inputs. A phasor network's loads have no states, and so do not matter."""
        first, free = self.problem, [each.name for each in self.catalogue.free]
        if not free:
            return {}
        settings = () if first.model.frame.kind == "phasor" else self.catalogue.settings
        loads = tuple(each for each in settings if getattr(each.disturbance, "junction", None) is not None)
        sizes = {each.name: each.size for each in loads}
        sizes |= {first.states[k]: first.sizes[k] for k in np.flatnonzero(first.is_unknown)}
        return hidden_changes(self._at_the_start(Variant(chosen=loads)).problem, sizes, free, self.surprise)

    @cached_property
    def divisions(self) -> list[Division]:
        stated = [each for each in self.shared_buses if each.settings]
        variant = Variant(chosen=tuple(each for division in stated for each in division.settings))
        return at_rest(stated, self._at_the_start(variant)) if stated else []

    @cached_property
    def shared_buses(self) -> list[Division]:
        return list(divisions(self.problem, self.catalogue))

    def _at_the_start(self, variant: Variant) -> Plant:
        first = self.problem
        return self.plant(variant, plant_for(first), first.start, Sample(first.t, first.held), {})

    @property
    def timings(self) -> tuple[bool, ...]:
        """Whether an event is on a row. Where the network has states, that row may look like no other."""
        return (False,) if self.problem.model.frame.kind == "phasor" else (False, True)

    @cached_property
    def has_waveforms(self) -> bool:
        return bool(len(oscillating(self.problem.dynamics)))

    def sizes(self, problem: Problem) -> np.ndarray:
        """The sizes of a variant's states. Those that the first problem has too do not depend on where it is posed."""
        known = dict(zip(self.problem.states, self.problem.sizes, strict=True))
        return np.array([known.get(*each) for each in zip(problem.states, problem.sizes, strict=True)])

    def settings(self, variant: Variant) -> list[Setting]:
        """Those that a variant learns."""
        catalogue = self.catalogue
        if not variant.learns_settings:
            return list(variant.chosen)
        return catalogue.settings + catalogue.other_loads if variant.learns_every_load else catalogue.settings

    def plant(self, variant: Variant, old: Plant, x: np.ndarray, now: Sample, guesses: Mapping[str, float]) -> Plant:
        """The variant's plant, posed at the estimate x of an `old` one and the `guesses` of newly learned inputs."""

        def pose() -> Plant:
            model, readings = self.model(variant)
            drifts = dict.fromkeys((name for each in variant.present for name in each.quantities), 0.0)
            drifts |= {each.name: DRIFT * each.size for each in self.settings(variant)}
            drifts |= {name: each.drift for name, each in self.problem.options.learned.items()}
            known = {**guesses, **dict(zip(old.problem.estimated, x, strict=True))}
            inputs = (name for name in drifts if model.knows(name) and name not in self.problem.states)
            learned = {name: Learned(known.get(name, 0.0), drifts[name]) for name in inputs}
            return plant_for(self._problem(model, learned, readings, slots_in(model, old, x, now), now.t))

        return self._plants.get((variant, old, now.t), pose)

    def model(self, variant: Variant, extra: Edit | None = None) -> tuple[Compiled, dict[str, str]]:
        """With what each misreading channel reads."""

        def build() -> tuple[Compiled, dict[str, str]]:
            edit = extra or Edit({})
            edit.readings = dict(zip(self.problem.measured, self.problem.read, strict=True))
            learned = (each.disturbance for each in self.settings(variant) if each.disturbance)
            for each in dict.fromkeys([*learned, *variant.present]):
                each.edit(edit)
            model = self._edited(self.stages[variant.stage][1], tuple(edit.additions), frozenset(edit.promoted))
            for each in variant.present:
                model = each.operate(model)
            return model, edit.readings

        return self._models.get((variant, extra and tuple(extra.additions)), build)

    def probed(self, variant: Variant, junctions: list[int]) -> tuple[Compiled, dict[str, str], list[str]]:
        """As `model`, with an input for a current at each of the `junctions` and then for each step, and with those."""
        edit = Edit({}, [Addition(f"probe:{each}", VirtualCurrent, each) for each in junctions])
        for step in self.catalogue.steps:
            step.edit(edit)
        model, readings = self.model(variant, edit)
        names = model.scalars([f"probe:{k}.current" for k in junctions]) + [each.place for each in self.catalogue.steps]
        return model, readings, [name for name in names if model.knows(name)]

    def _edited(self, model: Compiled, additions: tuple[Addition, ...], promoted: frozenset) -> Compiled:
        """Variants with the same blocks share one layout, and its reductions."""
        edits = additions, promoted
        first = self._layouts.get(edits, lambda: with_additions(self.problem.model, *edits))
        return model if first is self.problem.model else first.set_like(model)

    def _problem(
        self, model: Compiled, learned: dict[str, Learned], readings: dict[str, str], slots: np.ndarray, t: float
    ) -> Problem:
        first = self.problem
        options = dataclasses.replace(first.options, process_sigma=None, process_covariance=None, start_sigma=None)
        options = dataclasses.replace(options, learned=learned, readings=readings, events=())
        if len(learned) > len(first.drifts):
            currents = (name for each in self.shared_buses for name in each.currents)
            reported = [*first.options.reported, *currents, *self.catalogue.schedule]
            options = dataclasses.replace(options, reported=reported)
        problem = Problem(model, first.channels, options, slots, t)
        if options.method == "kf" and not problem.is_wholly_linear:
            problem.options = dataclasses.replace(options, method="ekf")
        # The noise is that of the first problem: it must not depend on where the variant happens to be posed.
        _, here, there = np.intersect1d(np.array(problem.states, str), np.array(first.states, str), return_indices=True)
        problem.Q[np.ix_(here, here)] = first.Q[np.ix_(there, there)]
        return problem
