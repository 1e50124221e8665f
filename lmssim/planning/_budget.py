"""The terms of a link budget over time, and the SNR that a gain of 0 dB stands for."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from lmssim._plan.caution import Caution, no_effect
from lmssim._plan.geometry import Curve, Geometry
from lmssim._plan.link import Bundle, LinkPlan
from lmssim.errors import InputError
from lmssim.propagation._losses import free_space_loss_db
from lmssim.propagation._orbits import slant_range_m, zenith_range_m
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats, amplitude

BOLTZMANN_DB = 10 * math.log10(1.380649e-23)
# The cosecant law of the gases ends here, where the Earth's curvature begins to count.
_LOWEST_DEG = 5.0
_KNOTS = 4097


class LinkBudget:
    """Of one link. `branch` is its place in [diversity]."""

    def __init__(self, scenario: Scenario, plan: LinkPlan, branch: int | None) -> None:
        if scenario.budget is None:
            raise InputError(
                "This scenario has no [budget]. Add one, with eirp_dbw, g_over_t_db_per_k, "
                "bandwidth_hz and, for a fixed satellite, altitude_m."
            )
        branches = scenario.diversity and scenario.diversity.satellites
        seen = branches[branch or 0] if branches else scenario
        self.given = scenario.budget
        self.moves = seen.satellite is not None
        self._columns = plan.geometry.columns
        self._elevation_deg = seen.elevation_deg or 0.0
        self._loss_in_gains = bool(seen.satellite and seen.satellite.free_space_loss)
        self._carrier_hz = scenario.carrier_hz

    def terms(self, times_s: Floats) -> dict[str, Floats]:
        """Each line of the budget, at each time."""
        given = self.given
        ones = np.ones(np.shape(times_s))
        if self.moves and self._columns:
            columns = self._columns(times_s)
            elevation_deg = columns["elevation_deg"]
            range_m = columns["range_m"]
        else:
            elevation_deg = self._elevation_deg * ones
            range_m = slant_range_m(elevation_deg, given.altitude_m or 0)
        fspl_db = free_space_loss_db(self._carrier_hz, range_m)
        slant_deg = np.clip(elevation_deg, _LOWEST_DEG, 180 - _LOWEST_DEG)
        gas_db = given.zenith_gas_db / np.sin(np.radians(slant_deg))
        losses_db = fspl_db + gas_db + given.other_losses_db
        cn0_db_hz = given.eirp_dbw + given.g_over_t_db_per_k - BOLTZMANN_DB - losses_db
        return {
            "elevation_deg": elevation_deg,
            "range_m": range_m,
            "eirp_dbw": given.eirp_dbw * ones,
            "g_over_t_db_per_k": given.g_over_t_db_per_k * ones,
            "fspl_db": fspl_db,
            "gas_db": gas_db,
            "other_losses_db": given.other_losses_db * ones,
            "cn0_db_hz": cn0_db_hz,
            "bandwidth_hz": given.bandwidth_hz * ones,
            "cnr_db": cn0_db_hz - 10 * math.log10(given.bandwidth_hz),
        }

    def unit_snr_db(self, times_s: Floats) -> Floats:
        """The SNR of a gain of 0 dB. What the gains hold of the free-space loss counts once."""
        terms = self.terms(times_s if self.moves else np.zeros(1))
        snr_db = terms["cnr_db"]
        if self._loss_in_gains:
            overhead_m = zenith_range_m(terms["elevation_deg"], terms["range_m"])
            snr_db = snr_db + 20 * np.log10(terms["range_m"] / overhead_m)
        return np.broadcast_to(snr_db, np.shape(times_s))


def link_budgets(scenario: Scenario, bundle: Bundle, branch: int | None) -> list[LinkBudget]:
    """One for each satellite of a bundle, which is the scenario's whole one or that of `branch`."""
    if branch is None and scenario.diversity and scenario.diversity.satellites:
        return [LinkBudget(scenario, one.first, n) for n, one in enumerate(bundle.branches)]
    return [LinkBudget(scenario, bundle.first, branch)]


def _scaled(geometry: Geometry, budget: LinkBudget, reference_db: float) -> Geometry:
    knots_s = np.zeros(1)
    if geometry.elevation_sine:
        even_s = np.linspace(0, geometry.end_s, _KNOTS)
        knots_s = np.union1d(geometry.elevation_sine.knots_s.clip(0, geometry.end_s), even_s)[:-1]
    middles_s = (knots_s + np.append(knots_s[1:], geometry.end_s if budget.moves else 0)) / 2
    terms = np.zeros((knots_s.size, 4))
    terms[:, 0] = amplitude(budget.unit_snr_db(middles_s) - reference_db)
    if geometry.gain:
        terms[:, 0] *= geometry.gain.at(middles_s)
    return replace(geometry, gain=Curve(knots_s, terms))


def in_snr(scenario: Scenario, bundle: Bundle, branch: int | None) -> tuple[Bundle, float]:
    """The bundle whose level is the SNR less some decibels, and those decibels."""
    budgets = link_budgets(scenario, bundle, branch)
    reference_db = float(budgets[0].unit_snr_db(np.zeros(1))[0])

    def scaled(one: Bundle, budget: LinkBudget) -> Bundle:
        geometry = _scaled(one.first.geometry, budget, reference_db)
        links = tuple(replace(plan, geometry=geometry) for plan in one.links)
        law = one.law and replace(one.law, base=replace(one.law.base, geometry=geometry))
        return replace(one, links=links, law=law)

    if not bundle.combining:
        return scaled(bundle, budgets[0]), reference_db
    branches = list(map(scaled, bundle.branches, cycle(budgets)))
    return replace(Bundle.combined(branches, bundle.combining), entry=bundle.entry), reference_db


def budget_notes(scenario: Scenario, plan: LinkPlan, elevations_deg: Floats) -> Iterator[str]:
    """`elevations_deg` are those of the link at some instants."""
    given = scenario.budget
    if given is None:
        return
    if given.altitude_m and scenario.satellite and not scenario.diversity:
        yield no_effect("budget.altitude_m", "the pass has its own range")
    elif given.altitude_m and 30_000 < given.altitude_m < 45_000:
        yield Caution(
            f"budget.altitude_m is {given.altitude_m / 1e3:g} km. For a geostationary satellite, "
            "write 35786e3"
        )
    if given.zenith_gas_db and elevations_deg.min() < _LOWEST_DEG:
        yield f"Below {_LOWEST_DEG:g} degrees the loss in gases is held at its value there"
    if given.bandwidth_hz > scenario.carrier_hz / 2:
        yield Caution("budget.bandwidth_hz is over half the carrier. Check its unit")
    if plan.taps.gain_db:
        yield Caution(
            "The model's space_loss_db adds to the free-space loss of [budget]. Set it to 0"
        )
