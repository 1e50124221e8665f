"""The constants that decide a verdict, and what each rests on. N is the number of sinusoids.

No study in validation/ set any one of them alone. validation/verdicts.py measures them together,
by the false alarms and the planted faults, so run it after a change here. Sizes that only bound
the work stand beside that work.
"""

from typing import NamedTuple


class Tolerance(NamedTuple):
    """What a correct run may be off by, however long it is: fixed + finite_sum / N."""

    fixed: float
    finite_sum: float

    def at(self, sinusoids: float) -> float:
        return self.fixed + self.finite_sum / sinusoids


# What a verdict promises. These are definitions.
FALSE_ALARMS = 0.005  # Of all checks together: half of the promised 1 %.
DETECTION = 0.9  # The probability of catching an error as large as the resolution.
PASS_LEVEL_DB = 2.0  # The coarsest resolution that passes, in level
PASS_DOPPLER = 1.1  # and as a factor on the Doppler frequency.
PASS_SCALES = 2000, 400, 40  # Doppler cycles, shadowing distances and memories of state.
PASS_SAMPLES = 2000

# When samples can tell. These are rules of thumb, from no study.
INDEPENDENT_SCALES = 2, 3, 1  # Samples are about independent this many of each scale apart.
ENOUGH_TO_FAIL = 200  # Independent samples with which any failed check counts,
ENOUGH_FOR_GROSS = 12  # and with which a gross failure does:
GROSS = 3.0  # one that is this many half-widths off.
# In any shorter run, a check whose error theory supplies fails from this many half-widths. The
# short runs in validation/verdicts.py test that.
CLEAR = 1.5
WIDEST_FACTOR = 3  # A check that lets an error of this factor through, either way, is no pass,
WIDEST_SHARE = 0.5  # and nor is one whose interval spans this share of all possible values.
STANDING = 0.1  # Below this fraction of its top speed the mobile counts as standing.
RAIN_MEMORIES = 3  # A run of fewer correlation times is one draw of the rain,
STARTED_RAIN_MEMORIES = 30  # or of fewer than these, if the rain's start is given.
MOST_MISSED = 0.05  # Of fades or sojourns, lost between samples. With more, it is unresolved.
FEWEST_FADES = 100  # Expected at a level.
FEWEST_FADES_SEEN = 25  # With fewer seen, a level needs
FEWEST_IN_TAIL = 20  # this many independent samples expected beyond it.
FEWEST_SOJOURNS = 30
FEWEST_OUTCOMES = 10  # Of the rarer kind, for a binomial count to be nearly normal.
FEWEST_IN_STATE = 100  # Samples, for a state's mean level.
FEWEST_FOR_OUTAGE = 300  # Independent samples, for the outage across a band.
DOPPLER_PER_CYCLE = 4  # Samples to the Doppler cycle that show the fading's rate,
JUMPS_PER_CYCLE = 10  # and that show a jump.
ABRUPT_SAMPLES = 8  # A shorter cross-fade or ramp may look like a jump.
LEAST_SLOPE_CORRELATION = 0.01  # Below it, the diffuse part is lost in rounding.
LEAST_LAG_EXPONENT = 0.3  # The slopes' first zero must follow this power of the Doppler.
LEAST_SEPARATION = 1.5  # Deviations by which a wrong length must move the level's changes.
DIFFUSE_FLOOR_DB = 70  # Only rounding is left this far below the mean power,
INCREMENT_FLOOR_DB = 60  # this far below the level of a zone or a state,
ENTRY_FLOOR = 1e-6  # and in this fraction of the power of a matrix's entries.

# From an argument, which gives the order of magnitude.
MISSED_CROSSINGS = 0.3  # Times (sample period / AFD)^2. Rayleigh's short fades go as that square.
JUMP_RATIO = 50  # Of a step's power to its neighbours'. White noise reaches it once in 1e13.
CLARKE_SINUSOIDS_PER_CYCLE = 7  # N sinusoids follow J0 to about N / 2 pi Doppler cycles.

# Tolerances. The orders in N are those of a finite sum, and the factors are margins whose choice
# is not on record. The rows of correct traces in validation/verdicts.py show that they suffice.
THEORY = 0.003  # Relative, for the quadrature and the placing of the sinusoids.
COARSE_THEORY = 5  # Times that, along a pass or a route and for an array's directions.
QUADRATURE_ERRORS = 3  # Times the quadrature's own estimate of its error.
MEAN = Tolerance(0, 0.25)  # Relative, beside THEORY.
DOPPLER = Tolerance(0, 0.5)  # Relative.
ARRAY_DOPPLER = 1 / 3  # Times the theory's tolerance, added at an array.
LEVEL_DB = Tolerance(0.01, 8)
ARRAY_LEVEL_DB = Tolerance(0.01, 32)
STATE_INCREMENT_DB = Tolerance(0.5, 32)  # Wide, as cross-fades and shadowing are in it too.
PHASE_STEP = Tolerance(0.002, 1)
CORRELATION = Tolerance(0.002, 0.5)
MATRIX_CAPACITY = Tolerance(0.002, 1)  # Relative.
AUTOCORRELATION = Tolerance(0, 1)  # Beside THEORY.
FAR_AUTOCORRELATION = 3  # Over sqrt(N), at lags that the sum no longer follows.
OTHER_SINUSOIDS_PER_CYCLE = 40  # Those lags begin sooner for other spectra than Clarke's.
LENGTH = 1.5  # Over sqrt(N), in ln of a length that is read from the level.
UNEQUAL_SINUSOIDS = 1.3  # So many of unequal amplitude count for one,
ARRAY_SINUSOIDS = 2  # or so many, at an array.
MISSED_MARGIN = 1.5  # On the estimated fraction of crossings that sampling misses.
BAND_OUTAGES = 0.094, 0.1, 0.106  # The tested probability, and what its theory may be off to.
BAND_OUTAGE_CAPACITY = 0.01  # Relative, beside MEAN.
SOJOURN_RATE = 0.01  # Relative. This and the next two also get twice the missed sojourns.
DURATION_CDF = 0.004
TRANSITION = 0.002
MEAN_DURATION = 0.004  # Relative. Upwards it also gets three times the missed sojourns.
MOVING_MISFIT = Tolerance(1e-5, 1)  # Of the envelope of a tap that moves, as a mean square,
MOVING_WAVE = Tolerance(0.002, 1)  # and of its part along the expected wave.
ENSEMBLE_POWER_DB = 0.02  # Of drawn rays,
ENSEMBLE_LEVEL_DB = 0.05  # of their quantiles and their taps,
ENSEMBLE_DOPPLER = 0.002  # and of their Doppler, over its maximum.
LARGEST_CORRELATION_ERROR = 0.005, 1.5  # Fixed, and times the largest of the reference runs.
JUMP_COUNT = 3, 6  # Times the mean and its root, as long tails vary far more than Poisson's law.
JUMPS_BY_CHANCE = 1e-6  # The probability of too many on the edges of blocks.
PEAKED_JUMP_RATIO = 5000  # Student's scatter and selection have steep peaks of their own.

# Margins on standard errors. Their choice is not on record, and those same rows test them.
KEY_WEIGHT = 6.0  # Of the false alarms, for a check that sets a resolution. Most have 1,
COUNT_WEIGHT = 1e-3  # and a count of faults, which has no standard error, has next to none.
SCALES_PER_BATCH = 6  # Independent samples in a batch,
FEWEST_BATCHES = 8  # as long as that leaves this many batches.
DETRENDED_DEGREES = 2 / 3  # Of freedom, that remain once a trend is taken out.
LAG_DEGREES = 1.5  # Times those of the batches, for an error that the reference runs share in.
RUN_SPREAD = 1.05  # On the spread between reference runs,
DRIFTING_RUN_SPREAD = 1.1  # or where that replaces the batches of a pass.
REFERENCE_VARIANCE = 3  # Times the variance that the mean of independent runs would have.
FARTHEST_RUN = 3  # No reference run is taken to lie more deviations off.
SAMPLING_NOISE = 1.5  # Times its variance is taken off that of a state's probability.
AUTOCORRELATION_ERROR = 0.5  # Times |r| (1 - |r|) and the mean power's error, at least.
CROWDING = 1.15  # Times sqrt(entries / 4), as more entries bring their sinusoids nearer.
RIDGE = 0.01  # On the covariance of the level's changes, so that no fine difference decides.

# The checks of every gain, of the rain and of handovers. These are margins chosen by argument, and
# tests/verification/test_every_process.py has correct traces and planted faults for each.
FEWEST_GAIN_PAIRS = 32
FEWEST_FOR_EVERY_GAIN = 12  # Independent samples.
GAIN_WEIGHT = 0.25  # Of the false alarms, for all gains together.
GAIN_FLOOR = 1e-5  # An increment below this fraction of the gain's power is not told from none.
GAIN_DB = Tolerance(0.1, 16)
GAIN_PHASE_STEP = Tolerance(0.003, 1)
INDEPENDENCE = 2.5, 1.3  # Over sqrt(N), and times the largest error of the reference runs.
COHERENCE = 0.001, 0.1, 0.4  # Fixed, times what it lacks of 1, and with scatter over sqrt(N).
RAIN_TIE_DB = 0.02  # Mean levels this near share a rank.
RAIN_DEPTH = 0.1  # In standard deviations of one run.
RAIN_SHOWS = 4  # Standard errors by which three times the loss must move the depth.
CLEAR_SKY_DB = 1.0  # Above the dry reference runs, whose reach over their median counts twice.
RAIN_CHANGE = 0.1, 3  # In dB, and times the largest of the reference runs.
HANDOVER = 1.5, 0.05  # Of the break in dB, and of the phase step's cosine beside it.

# From the spread between seeds under weak shadowing, with 65 to 2049 sinusoids. That study was
# not kept. tests/verification has two of its cases, of which one in five fail without it.
ECHO = 0.045

# Margins on the resolution, tested by the rows "the stated resolution" in validation/verdicts.py.
SOJOURN_RESPONSE = 0.82  # The number of sojourns varies, so an error shows less than its mean.
DRIFTING_DOPPLER_RESPONSE = 0.8  # Along a pass an error also widens the interval.
ADVICE_MARGIN = 1.3  # On the length of run that a resolution would take. No study tests it.
