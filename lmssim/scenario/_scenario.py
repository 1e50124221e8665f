"""The whole scenario."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from lmssim._display import summary_html
from lmssim._plan.link import MAX_SAMPLES
from lmssim._plan.spectra.directions import AllAzimuths
from lmssim.errors import ScenarioError
from lmssim.scenario._antenna import Antenna
from lmssim.scenario._atmosphere import AnyScintillation, Rain, Weather
from lmssim.scenario._base import TOP_LEVEL_KEYS, Description, KeyProblem
from lmssim.scenario._budget import Budget
from lmssim.scenario._diversity import Diversity
from lmssim.scenario._matrices import MAX_PORTS, Mimo, Polarization
from lmssim.scenario._model import AnyModel, PastTheZenith, spectrum_seen
from lmssim.scenario._motion import AnySatellite, Route
from lmssim.scenario._place import AnyPlace
from lmssim.scenario._scattering import Scattering, spectrum_of
from lmssim.scenario._shadowing import Shadowing
from lmssim.scenario._values import AngleDeg, CarrierHz, Seed, SpeedMps, exclude, number, whole
from lmssim.units import SPEED_OF_LIGHT_MPS


class Scenario(Description):
    """Everything that fixes a channel, apart from the seed.

    Its arguments are the keys of a scenario file. `load` makes one from a file, a bundled name or a
    dict.

    Args:
        carrier_hz: The carrier frequency.
        sample_rate_hz: The rate of the gains. For a `Link` it must be the waveform's.
        model: The model of the fading, chosen by its `kind`.
        speed_mps: The mobile's speed. Give this, or `max_doppler_hz`, or a `route`. Only the kinds
            awgn and recorded need none.
        max_doppler_hz: The maximum Doppler frequency $f_m$, which is the speed over the wavelength.
        duration_s: How much `run`, `verify` and `sweep` make. Without it, the whole pass or route.
        seed: Fixes the samples. Without it, one is drawn afresh and recorded.
        elevation_deg: That of a fixed satellite. Only a building takes more than 90.
        azimuth_deg: That of a fixed satellite, clockwise from the direction of travel. At 90 the
            direct wave has no Doppler.
        direct_phase_deg: The phase of the direct wave at time 0.
        satellite_doppler_hz: A fixed shift of all paths.
        sinusoids: How many sinusoids make each random process. It must be odd. More reach further
            into the tails.
        scattering: The Doppler spectrum of the scatter. Without it, Clarke's.
        antenna: The pattern of the terminal's antenna.
        shadowing: How fast the shadowing changes. Without it, a model's own distance, or else 2 m.
        weather: Loo's Ka-band weather.
        rain: Rain attenuation.
        scintillation: Tropospheric or ionospheric scintillation.
        satellite: A pass or a constellation, in place of a fixed satellite.
        route: A speed and a heading that change.
        place: The surroundings, which decide when the path is blocked.
        diversity: Several antennas or satellites, which are combined.
        budget: The link budget, which turns gains into an SNR.
        mimo: Several antennas at either end, as a matrix.
        polarization: Two polarisations at each end, as a matrix.

    >>> scenario = Scenario(carrier_hz=2e9, speed_mps=30, sample_rate_hz=1e4, model=Rayleigh())
    >>> round(scenario.doppler_hz, 1)
    200.1
    """

    carrier_hz: CarrierHz
    speed_mps: SpeedMps | None = None
    max_doppler_hz: Annotated[float, number(0, 1e7)] | None = None
    sample_rate_hz: Annotated[float, number(1e-3, 1e11)]
    duration_s: Annotated[float, number(1e-12, 1e10)] | None = None
    seed: Seed | None = None
    elevation_deg: Annotated[float, number(0, 180)] = 45.0
    azimuth_deg: AngleDeg = 90.0
    direct_phase_deg: AngleDeg = 0.0
    satellite_doppler_hz: Annotated[float, number(-1e8, 1e8)] | None = None
    sinusoids: Annotated[int, whole(7, 16383)] = 257
    scattering: Scattering = Scattering()
    antenna: Antenna | None = None
    shadowing: Shadowing | None = None
    weather: Weather | None = None
    rain: Rain | None = None
    scintillation: AnyScintillation | None = None
    satellite: AnySatellite | None = None
    route: Route | None = None
    place: AnyPlace | None = None
    diversity: Diversity | None = None
    budget: Budget | None = None
    mimo: Mimo | None = None
    polarization: Polarization | None = None
    model: AnyModel

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        exclude(keys, "speed_mps", "max_doppler_hz")
        exclude(keys, "route", "speed_mps", "max_doppler_hz")
        exclude(keys, "satellite_doppler_hz", "satellite")
        if isinstance(keys.get("polarization"), str):
            raise KeyProblem(
                "polarization", "is a table here. That of a building goes under [model]."
            )
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        unmoved = self.speed_mps is None and self.max_doppler_hz is None and self.route is None
        if unmoved and all(getattr(one, "_needs_speed", True) for one in (self.model, self.place)):
            raise KeyProblem("speed_mps", "is missing. Give it, or max_doppler_hz, or a [route].")
        if getattr(self.satellite, "handover", None) == "clear" and not self.place:
            raise KeyProblem(
                "satellite.handover",
                '= "clear" needs a [place], which says what is clear. Add one, or use "longest".',
            )
        if self.elevation_deg > 90 and not isinstance(self.model, PastTheZenith):
            raise KeyProblem("elevation_deg", f"= {self.elevation_deg:g} is above the zenith, 90.")
        if self.sinusoids % 2 == 0:
            raise KeyProblem(
                "sinusoids",
                f"= {self.sinusoids} is even, which would pair opposite Doppler shifts. "
                f"Use {self.sinusoids + 1}.",
            )
        if self.duration_s is not None and not 1 <= self.samples <= MAX_SAMPLES:
            raise KeyProblem(
                "duration_s",
                f"= {self.duration_s:g} gives {self.samples:.3g} samples at this sample_rate_hz. "
                f"It must give from 1 to {MAX_SAMPLES:.2g}.",
            )
        self._check_antenna(self.antenna, "antenna")
        if self.diversity:
            self._check_diversity(self.diversity)
        if self.budget:
            self._check_budget(self.budget)
        self._check_matrix()
        return self

    def _check_matrix(self) -> None:
        name = "mimo" if self.mimo else "polarization"
        if (self.mimo or self.polarization) and self.diversity and self.diversity.antennas:
            raise KeyProblem(
                name,
                "cannot go with diversity.antennas: each says what the antennas are. Keep one.",
            )
        for end in ("transmit", "receive") if self.mimo and self.polarization else ():
            if 2 * (count := getattr(self.mimo, end)) > MAX_PORTS:
                raise KeyProblem(
                    f"mimo.{end}",
                    f"= {count} gives {2 * count} ports with [polarization], which is above the "
                    f"limit of {MAX_PORTS}.",
                )

    def _check_budget(self, budget: Budget) -> None:
        branches = self.diversity and self.diversity.satellites
        fixed = not all(seen.satellite for seen in branches) if branches else not self.satellite
        if fixed and budget.altitude_m is None:
            raise KeyProblem(
                "budget.altitude_m", "is missing. For a geostationary satellite, write 35786e3."
            )

    def _check_diversity(self, diversity: Diversity) -> None:
        if diversity.satellites and self.satellite:
            raise KeyProblem(
                "diversity.satellites",
                "take the place of [satellite]. Remove it, or move it into one of them.",
            )
        if self.satellite_doppler_hz and any(b.satellite for b in diversity.satellites or ()):
            raise KeyProblem("satellite_doppler_hz", "cannot go with satellites that move.")
        if diversity.antennas and not isinstance(spectrum_of(self.scattering), AllAzimuths):
            raise KeyProblem(
                "diversity.antennas",
                f'need waves from all azimuths, which scattering "{self.scattering.kind}" does '
                'not have. Use "clarke", "aulin" or "parsons".',
            )
        for index, branch in enumerate(diversity.antennas or ()):
            self._check_antenna(branch.pattern, f"diversity.antennas[{index}].pattern")

    def _check_antenna(self, antenna: Antenna | None, key: str) -> None:
        if antenna and antenna.direct_loss:
            return  # It serves a model without scatter too. One with scatter checks it in turn.
        try:
            spectrum_seen(self.scattering, antenna)
        except ValueError as error:
            raise KeyProblem(key, str(error)) from None

    def _repr_html_(self) -> str:
        keys = self.model_dump(exclude_none=True)
        given = self.model_dump(exclude_defaults=True)
        rows = [(key, value) for key, value in keys.items() if key in given]
        derived = [("maximum Doppler, Hz", self.doppler_hz)]
        return summary_html(f"Scenario: {kind_of(self)}", rows + derived)

    @property
    def wavelength_m(self) -> float:
        """The carrier's wavelength."""
        return SPEED_OF_LIGHT_MPS / self.carrier_hz

    @property
    def doppler_hz(self) -> float:
        """The maximum Doppler frequency f_m, however the motion was given. Of a route, its top."""
        if self.route is not None:
            return max(self.route.speeds_mps) / self.wavelength_m
        if self.max_doppler_hz is not None:
            return self.max_doppler_hz
        return (self.speed_mps or 0.0) / self.wavelength_m

    @property
    def samples(self) -> int:
        """How many samples `duration_s` holds."""
        if self.duration_s is None:
            hint = " Channel(scenario).end_s gives the end of the pass." if self.satellite else ""
            raise ScenarioError(
                f"duration_s is missing. Add it, or pass --set duration_s=60.{hint}"
            )
        return round(self.duration_s * self.sample_rate_hz)


def kind_of(scenario: Scenario) -> str:
    """The model's kind, with the published set that it names."""
    keys = dict(scenario.model)
    sets = (keys.get(key) for key in ("environment", "profile", "channel", "case"))
    return " ".join(map(str, [keys["kind"], *filter(None, sets)]))


def main_facts(scenario: Scenario) -> list[tuple[str, Any]]:
    """The first rows of a summary."""
    return [
        ("carrier, Hz", scenario.carrier_hz),
        ("sample rate, Hz", scenario.sample_rate_hz),
        ("maximum Doppler, Hz", scenario.doppler_hz),
    ]


TOP_LEVEL_KEYS.update(Scenario.model_fields.keys() - {"model"})
