"""The pages of the models: each one's equation, picture and keys."""

import lmssim
from lmssim.scenario._base import Description, kinds
from tools.manual.keys import key_table, rows, section

# Each page's kinds, and the bundled scenario of each where that is not its own name.
PAGES = {
    "one-state": (
        "awgn rayleigh rice hoyt extended-hoyt lognormal suzuki loo lognormal-hoyt patzold "
        "rice-lognormal generalized-rice-lognormal hwang shadowed-rice nakagami nakagami-lognormal "
        "poca-lognormal corazza-vatalaro abdi"
    ),
    "states": (
        "itu-p681=p681-urban fontan=fontan-suburban markov semi-markov milojevic lutz=lutz-city "
        "barts-stutzman karasawa scalise vucetic-du wakana braten-tjelta hase roadside-buildings "
        "ntn-line-of-sight ntn=ntn-urban zones=zones"
    ),
    "delay-lines": (
        "tdl ntn-tdl=ntn-tdl-a ntn-cdl=ntn-cdl-c dlr=dlr-c sui=sui-3 poisson-echoes=wideband-flat "
        "dlr-echoes ccsr-estec saunders building=building-residential "
        "ray-traced=place-ray-traced"
    ),
}
EXAMPLES = {
    entry.partition("=")[0]: entry.rpartition("=")[2]
    for entries in PAGES.values()
    for entry in entries.split()
}
# A gain of 1 has nothing to show.
WITHOUT_PICTURE = {"awgn"}
# The tables that stand inside a kind.
_INNER: dict[str, tuple[type[Description], ...]] = {
    "itu-p681": (lmssim.P681Parameters, lmssim.P681State),
    "markov": (lmssim.MarkovState,),
    "semi-markov": (lmssim.SemiMarkovState,),
    "milojevic": (lmssim.RedrawnState,),
    "zones": (lmssim.Zone,),
    "tdl": (lmssim.Tap,),
    "ntn-cdl": (lmssim.Element, lmssim.TerminalPattern),
}
_GIVEN_STATES = "initial_state", "replay"
_LENGTHS = (
    lmssim.ExponentialLength,
    lmssim.LognormalLength,
    lmssim.PowerLawLength,
    lmssim.FixedLength,
)
_OPENINGS = {
    "one-state": """# Models with one state

These models suit a stretch of road whose surroundings stay the same. In their equations $h$ is the
complex gain, $a$ the amplitude of the direct wave and $P$ the power of the scatter.
[The channel](index.md) explains those parts. Logarithms are to the base 10. Each picture shows the
level along the road and its CDF, for the bundled scenario that is named.""",
    "states": """# Models with states

These models switch between surroundings, such as open road and buildings, and each state has a
[model](one-state.md) of its own. They are stationary from the first sample. Each picture shows the
level along the road and its CDF, for the bundled scenario that is named.

Over `transition_m` the gains of two states are cross-faded, so neither level nor phase jumps. A
cross-fade reaches at most the middle of a sojourn. It is a straight line in amplitude, with a power
correction wherever its mean power would dip below the weaker state's.""",
    "delay-lines": """# Tapped delay lines

A wideband signal tells echoes apart by their delay, so the channel is a tapped delay line with a
gain for each tap. The taps' scatter is independent, and each tap may have its own Doppler spectrum.
Each picture shows the transfer function at three instants and the power delay profile, for the
bundled scenario that is named.""",
}


def _model(kind: str) -> list[str]:
    table = kinds(lmssim.Model)[kind]
    name = EXAMPLES[kind]
    picture = f"![The bundled scenario {name}](img/model-{kind}.png)"
    pictures = [] if kind in WITHOUT_PICTURE else [picture]
    names = f"In Python it is `{table.__name__}`, and `lmssim show {name}` prints this scenario."
    inner = (section(one, one.__name__, level=3) for one in _INNER.get(kind, ()))
    return [section(table, kind, *pictures, names, left_out=_GIVEN_STATES), *inner]


def _shared_by_states() -> list[str]:
    others = tuple(key for key, *_ in rows(lmssim.Markov) if key not in _GIVEN_STATES)
    lengths = (
        section(
            one,
            f"{one.model_fields['kind'].default} length",
            f"In Python it is `{one.__name__}`.",
            level=3,
        )
        for one in _LENGTHS
    )
    return [
        "## Given states",
        "Every kind with states also takes these keys, as [Zones](zones.md) explains.",
        key_table(lmssim.Markov, others),
        section(lmssim.Replay, "Replay", level=3),
        "## State durations",
        'A `length` is a table such as `{kind = "exponential", mean_m = 40}`.',
        *lengths,
    ]


def page(name: str) -> str:
    parts = [_OPENINGS[name]]
    for entry in PAGES[name].split():
        parts += _model(entry.partition("=")[0])
    return "\n\n".join(parts + (_shared_by_states() if name == "states" else []))
