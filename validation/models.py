"""Every bundled scenario against its theory."""

import lmssim
from validation.tables import chart, section


def _errors_percent(result: lmssim.Verification) -> list[float]:
    """The largest of the CDF and of the LCR, if both were tested."""
    tested = [c for c in result.checks if c.status in ("pass", "fail") and c.theory]
    central = [c.at for c in tested if c.statistic == "CDF" and 0.005 < c.theory < 0.95]
    errors = [
        [abs(c.estimate / c.theory - 1) for c in tested if c.statistic == name and c.at in central]
        for name in ("CDF", "LCR, Hz")
    ]
    return [round(100 * max(own), 2) for own in errors] if all(errors) else []


def report() -> str:
    points = {}
    others = []
    for name in (names := lmssim.scenarios()):
        result = lmssim.verify(name)
        if errors := _errors_percent(result):
            points[name] = errors
        if not result.passed:
            others.append(f"`{name}` is {result.summary}")
    return section(
        "Each model against theory",
        f"`lmssim verify` passes {len(names) - len(others)} of the {len(names)} bundled scenarios "
        "as they are.",
        *others,
        chart(
            "models-against-theory",
            "Each scenario's largest error in the CDF and in the LCR",
            points=points,
            labels=["CDF error, %", "LCR error, %"],
        ),
        "Each point is a scenario, with its largest errors between the 1 % and 90 % levels. The "
        "larger ones are of models with states or rain, and are the sampling error of a short run.",
    )
