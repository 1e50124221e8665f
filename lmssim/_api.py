"""The public names. Whatever is not listed here may change in any release."""

from lmssim._models.delay_lines.echoes import CcsrEstec, DlrEchoes, PoissonEchoes, Saunders
from lmssim._models.delay_lines.profiles import Dlr, NtnTdl, Sui
from lmssim._models.delay_lines.tdl import Tap, Tdl
from lmssim._models.envelopes.awgn import Awgn
from lmssim._models.envelopes.gaussian import (
    GeneralizedRiceLognormal,
    Hwang,
    Lognormal,
    Loo,
    Patzold,
    Rayleigh,
    Rice,
    RiceLognormal,
    ShadowedRice,
    Suzuki,
)
from lmssim._models.envelopes.hoyt import ExtendedHoyt, Hoyt, LognormalHoyt
from lmssim._models.envelopes.nakagami import Nakagami, NakagamiLognormal, PocaLognormal
from lmssim._models.geometric.building import Building
from lmssim._models.geometric.ntn_cdl import NtnCdl
from lmssim._models.geometric.ray_traced import RayTraced
from lmssim._models.recorded.recorded import Recorded
from lmssim._models.states.by_elevation import (
    Abdi,
    CorazzaVatalaro,
    Fontan,
    NtnLineOfSight,
    RoadsideBuildings,
)
from lmssim._models.states.framed import Karasawa, Scalise, VuceticDu
from lmssim._models.states.markov import Markov, MarkovState, SemiMarkov, SemiMarkovState
from lmssim._models.states.named import BartsStutzman, BratenTjelta, Hase, Lutz, Wakana
from lmssim._models.states.ntn import Ntn
from lmssim._models.states.p681 import ItuP681, P681Parameters, P681State, p681_parameters
from lmssim._models.states.redrawn_loo import Milojevic, RedrawnState
from lmssim._models.states.zones import Zone, Zones
from lmssim._places.horizon import Horizon
from lmssim._places.log import SkyLog
from lmssim._places.map import Map
from lmssim._places.street import Street
from lmssim._publishing import publish
from lmssim.core._channel import Channel
from lmssim.core._link import Link
from lmssim.core._realizations import realizations
from lmssim.core._theory import DelayBinCurves, Theory
from lmssim.errors import InputError, LmssimWarning, ScenarioError, TraceError
from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._doppler import Autocorrelation, DopplerSpectrum, PhaseHistogram
from lmssim.estimation._durations import FadeDurations, StateStatistics
from lmssim.estimation._matrices import MatrixStatistics
from lmssim.estimation._statistics import Statistics
from lmssim.estimation._wideband import SelectiveCapacity, TapPowers
from lmssim.fitting._envelope import Parameter
from lmssim.fitting._fit import Candidate, Fit, fit
from lmssim.io._load import load
from lmssim.io._scenario_files import scenarios, to_toml
from lmssim.io._trace import Trace, open_trace
from lmssim.io.recordings._recording import Recording, open_recording
from lmssim.propagation._profiles import DelayProfile
from lmssim.propagation._rays import Rays
from lmssim.scenario._antenna import Antenna
from lmssim.scenario._atmosphere import (
    IonosphericScintillation,
    Rain,
    TroposphericScintillation,
    Weather,
)
from lmssim.scenario._budget import Budget
from lmssim.scenario._diversity import AntennaBranch, Diversity, SatelliteBranch
from lmssim.scenario._elements import Element, TerminalPattern
from lmssim.scenario._given_states import Replay
from lmssim.scenario._matrices import Mimo, Polarization
from lmssim.scenario._model import Model
from lmssim.scenario._motion import (
    CircularOrbit,
    Constellation,
    Route,
    TablePass,
    TleOrbit,
    WalkerConstellation,
)
from lmssim.scenario._scattering import Scattering
from lmssim.scenario._scenario import Scenario
from lmssim.scenario._shadowing import Shadowing
from lmssim.scenario._state_durations import (
    ExponentialLength,
    FixedLength,
    LognormalLength,
    PowerLawLength,
)
from lmssim.synthesis import GENERATOR_VERSION
from lmssim.verification._t_test import Check
from lmssim.verification._verification import Verification
from lmssim.verification._verify import verify
from lmssim.workflows._apply import apply
from lmssim.workflows._budget import budget
from lmssim.workflows._export import export
from lmssim.workflows._frames import to_frame
from lmssim.workflows._margins import margins
from lmssim.workflows._rays import rays
from lmssim.workflows._run import run
from lmssim.workflows._stats import stats
from lmssim.workflows._sweep import Sweep, sweep

__all__ = [
    "GENERATOR_VERSION",
    "Abdi",
    "Antenna",
    "AntennaBranch",
    "Autocorrelation",
    "Awgn",
    "BartsStutzman",
    "BratenTjelta",
    "Budget",
    "Building",
    "Candidate",
    "CcsrEstec",
    "Channel",
    "Check",
    "CircularOrbit",
    "Constellation",
    "CorazzaVatalaro",
    "DelayBinCurves",
    "DelayProfile",
    "Diversity",
    "Dlr",
    "DlrEchoes",
    "DopplerSpectrum",
    "Element",
    "Estimate",
    "ExponentialLength",
    "ExtendedHoyt",
    "FadeDurations",
    "Fit",
    "FixedLength",
    "Fontan",
    "GeneralizedRiceLognormal",
    "Hase",
    "Horizon",
    "Hoyt",
    "Hwang",
    "InputError",
    "IonosphericScintillation",
    "ItuP681",
    "Karasawa",
    "Link",
    "LmssimWarning",
    "Lognormal",
    "LognormalHoyt",
    "LognormalLength",
    "Loo",
    "Lutz",
    "Map",
    "Markov",
    "MarkovState",
    "MatrixStatistics",
    "Milojevic",
    "Mimo",
    "Model",
    "Nakagami",
    "NakagamiLognormal",
    "Ntn",
    "NtnCdl",
    "NtnLineOfSight",
    "NtnTdl",
    "P681Parameters",
    "P681State",
    "Parameter",
    "Patzold",
    "PhaseHistogram",
    "PocaLognormal",
    "PoissonEchoes",
    "Polarization",
    "PowerLawLength",
    "Rain",
    "RayTraced",
    "Rayleigh",
    "Rays",
    "Recorded",
    "Recording",
    "RedrawnState",
    "Replay",
    "Rice",
    "RiceLognormal",
    "RoadsideBuildings",
    "Route",
    "SatelliteBranch",
    "Saunders",
    "Scalise",
    "Scattering",
    "Scenario",
    "ScenarioError",
    "SelectiveCapacity",
    "SemiMarkov",
    "SemiMarkovState",
    "ShadowedRice",
    "Shadowing",
    "SkyLog",
    "StateStatistics",
    "Statistics",
    "Street",
    "Sui",
    "Suzuki",
    "Sweep",
    "TablePass",
    "Tap",
    "TapPowers",
    "Tdl",
    "TerminalPattern",
    "Theory",
    "TleOrbit",
    "Trace",
    "TraceError",
    "TroposphericScintillation",
    "Verification",
    "VuceticDu",
    "Wakana",
    "WalkerConstellation",
    "Weather",
    "Zone",
    "Zones",
    "apply",
    "budget",
    "export",
    "fit",
    "load",
    "margins",
    "open_recording",
    "open_trace",
    "p681_parameters",
    "rays",
    "realizations",
    "run",
    "scenarios",
    "stats",
    "sweep",
    "to_frame",
    "to_toml",
    "verify",
]


publish("lmssim", globals(), __all__)
