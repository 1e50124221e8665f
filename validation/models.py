"""Every bundled scenario against its theory."""

import lmssim
from validation.tables import section, table


def _row(name: str) -> tuple[object, ...]:
    result = lmssim.verify(name)

    def worst(statistic: str) -> float | str:
        checks = [
            c for c in result.checks if c.statistic == statistic and c.status in ("pass", "fail")
        ]
        errors = [abs(c.estimate / c.theory - 1) for c in checks if c.theory and c.at in central]
        return round(100 * max(errors), 1) if errors else "-"

    central = [c.at for c in result.checks if c.statistic == "CDF" and 0.005 < c.theory < 0.95]
    tested = sum(check.status in ("pass", "fail") for check in result.checks)
    return name, result.verdict, tested, worst("CDF"), worst("LCR, Hz")


def report() -> str:
    return section(
        "Each model against theory",
        "`lmssim verify` on each bundled scenario as it is. The errors are the largest between the "
        "1 % and 90 % levels. In state models they are mostly the luck of a short route.",
        table(
            ["scenario", "verdict", "checks", "CDF error %", "LCR error %"],
            map(_row, lmssim.scenarios()),
        ),
    )
