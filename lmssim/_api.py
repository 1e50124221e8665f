"""The public names. Whatever is not listed here may change in any release."""

from lmssim.errors import InputError, LmssimWarning, ScenarioError, TraceError
from lmssim.estimation._batches import Estimate
from lmssim.estimation._statistics import Statistics
from lmssim.io._load import load
from lmssim.io._scenario_files import scenarios, to_toml
from lmssim.io._trace import Trace, open_trace
from lmssim.presets._p681 import p681_parameters
from lmssim.scenario._context import Model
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
from lmssim.scenario._redrawn import ItuP681, Milojevic, P681Parameters, P681State, RedrawnState
from lmssim.scenario._scenario import Scenario
from lmssim.scenario._states import Markov, MarkovState, SemiMarkov, SemiMarkovState
from lmssim.scenario._surroundings import Antenna, Scattering, Shadowing
from lmssim.scenario._taps import Tap, Tdl
from lmssim.scenario._weather import Weather
from lmssim.synthesis import GENERATOR_VERSION
from lmssim.workflows._channel import Channel
from lmssim.workflows._run import run

__all__ = [
    "GENERATOR_VERSION",
    "Antenna",
    "Channel",
    "Estimate",
    "ExponentialLength",
    "ExtendedHoyt",
    "FixedLength",
    "GeneralizedRiceLognormal",
    "Hoyt",
    "Hwang",
    "InputError",
    "ItuP681",
    "LmssimWarning",
    "Lognormal",
    "LognormalHoyt",
    "LognormalLength",
    "Loo",
    "Markov",
    "MarkovState",
    "Milojevic",
    "Model",
    "Nakagami",
    "NakagamiLognormal",
    "P681Parameters",
    "P681State",
    "Patzold",
    "PocaLognormal",
    "PowerLawLength",
    "Rayleigh",
    "RedrawnState",
    "Rice",
    "RiceLognormal",
    "Scattering",
    "Scenario",
    "ScenarioError",
    "SemiMarkov",
    "SemiMarkovState",
    "ShadowedRice",
    "Shadowing",
    "Statistics",
    "Suzuki",
    "Tap",
    "Tdl",
    "Trace",
    "TraceError",
    "Weather",
    "load",
    "open_trace",
    "p681_parameters",
    "run",
    "scenarios",
    "to_toml",
]
