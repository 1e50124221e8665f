"""The public names. Whatever is not listed here may change in any release."""

from lmssim.errors import InputError, LmssimWarning, ScenarioError, TraceError
from lmssim.estimation._batches import Estimate
from lmssim.estimation._doppler import Autocorrelation, DopplerSpectrum, PhaseHistogram
from lmssim.estimation._runs import FadeDurations, StateStatistics
from lmssim.estimation._statistics import Statistics
from lmssim.estimation._taps import SelectiveCapacity, TapPowers
from lmssim.io._load import load
from lmssim.io._recording import Recording, open_recording
from lmssim.io._scenario_files import scenarios, to_toml
from lmssim.io._trace import Trace, open_trace
from lmssim.presets._p681 import p681_parameters
from lmssim.propagation._profiles import DelayProfile
from lmssim.propagation._rays import Rays
from lmssim.scenario._by_elevation import (
    Abdi,
    CorazzaVatalaro,
    Fontan,
    NtnLineOfSight,
    RoadsideBuildings,
)
from lmssim.scenario._context import Model
from lmssim.scenario._diversity import AntennaBranch, Diversity, SatelliteBranch
from lmssim.scenario._envelopes import (
    ExtendedHoyt,
    GeneralizedRiceLognormal,
    Hoyt,
    Hwang,
    Lognormal,
    LognormalHoyt,
    Loo,
    Nakagami,
    NakagamiLognormal,
    Patzold,
    PocaLognormal,
    Rayleigh,
    Rice,
    RiceLognormal,
    ShadowedRice,
    Suzuki,
)
from lmssim.scenario._lengths import ExponentialLength, FixedLength, LognormalLength, PowerLawLength
from lmssim.scenario._motion import CircularOrbit, Route, TablePass, TleOrbit
from lmssim.scenario._named_states import (
    BartsStutzman,
    BratenTjelta,
    Hase,
    Karasawa,
    Lutz,
    Scalise,
    VuceticDu,
    Wakana,
)
from lmssim.scenario._redrawn import ItuP681, Milojevic, P681Parameters, P681State, RedrawnState
from lmssim.scenario._scenario import Scenario
from lmssim.scenario._states import Markov, MarkovState, SemiMarkov, SemiMarkovState
from lmssim.scenario._surroundings import Antenna, Scattering, Shadowing
from lmssim.scenario._taps import Tap, Tdl
from lmssim.scenario._weather import Weather
from lmssim.scenario._wideband import (
    Building,
    CcsrEstec,
    Dlr,
    DlrEchoes,
    NtnTdl,
    PoissonEchoes,
    Saunders,
    Sui,
)
from lmssim.synthesis import GENERATOR_VERSION
from lmssim.workflows._channel import Channel
from lmssim.workflows._files import apply, export
from lmssim.workflows._fitting._fit import Candidate, Fit, fit
from lmssim.workflows._fitting._marginals import Parameter
from lmssim.workflows._judge import Check
from lmssim.workflows._link import Link
from lmssim.workflows._propagation import margins, rays
from lmssim.workflows._run import run
from lmssim.workflows._summary import stats
from lmssim.workflows._sweep import Sweep, sweep
from lmssim.workflows._theory import DelayBinCurves, Theory
from lmssim.workflows._verify import Verification, verify

__all__ = [
    "GENERATOR_VERSION",
    "Abdi",
    "Antenna",
    "AntennaBranch",
    "Autocorrelation",
    "BartsStutzman",
    "BratenTjelta",
    "Building",
    "Candidate",
    "CcsrEstec",
    "Channel",
    "Check",
    "CircularOrbit",
    "CorazzaVatalaro",
    "DelayBinCurves",
    "DelayProfile",
    "Diversity",
    "Dlr",
    "DlrEchoes",
    "DopplerSpectrum",
    "Estimate",
    "ExponentialLength",
    "ExtendedHoyt",
    "FadeDurations",
    "Fit",
    "FixedLength",
    "Fontan",
    "GeneralizedRiceLognormal",
    "Hase",
    "Hoyt",
    "Hwang",
    "InputError",
    "ItuP681",
    "Karasawa",
    "Link",
    "LmssimWarning",
    "Lognormal",
    "LognormalHoyt",
    "LognormalLength",
    "Loo",
    "Lutz",
    "Markov",
    "MarkovState",
    "Milojevic",
    "Model",
    "Nakagami",
    "NakagamiLognormal",
    "NtnLineOfSight",
    "NtnTdl",
    "P681Parameters",
    "P681State",
    "Parameter",
    "Patzold",
    "PhaseHistogram",
    "PocaLognormal",
    "PoissonEchoes",
    "PowerLawLength",
    "Rayleigh",
    "Rays",
    "Recording",
    "RedrawnState",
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
    "StateStatistics",
    "Statistics",
    "Sui",
    "Suzuki",
    "Sweep",
    "TablePass",
    "Tap",
    "TapPowers",
    "Tdl",
    "Theory",
    "TleOrbit",
    "Trace",
    "TraceError",
    "Verification",
    "VuceticDu",
    "Wakana",
    "Weather",
    "apply",
    "export",
    "fit",
    "load",
    "margins",
    "open_recording",
    "open_trace",
    "p681_parameters",
    "rays",
    "run",
    "scenarios",
    "stats",
    "sweep",
    "to_toml",
    "verify",
]
