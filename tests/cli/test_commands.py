import json
import tomllib

import numpy as np
import pytest

import lmssim


def test_run_prints_a_table_and_stats_agrees_with_the_samples(cli):
    result = cli("run", "p681-urban", "-o", "t.h5", "--set", "duration_s=20")
    assert result.status == 0
    assert "CDF" in result.out
    assert "2.2 GHz, urban, 30 degrees" in result.err
    assert "100%" in result.err
    summary = json.loads(cli("stats", "t.h5", "--levels=-20,-10,40", "--snr-db", 3, "--json").out)
    power = np.abs(lmssim.Channel("p681-urban").gains(0, 200_000)) ** 2
    assert summary["cdf"] == pytest.approx([np.mean(power < 0.01), np.mean(power < 0.1), 1])
    assert summary["afd_s"][2] is None
    assert summary["ergodic_capacity"] == pytest.approx(
        [np.mean(np.log2(1 + 10**0.3 * power))], 1e-4
    )


def test_list_and_show(cli):
    assert all(name in cli("list").out for name in lmssim.scenarios())
    assert cli("show", "p681-urban").out.startswith("# Ten minutes")
    shown = cli("show", "loo", "--set", "model.direct_db=-6", "--set", "antenna=none").out
    assert lmssim.load(tomllib.loads(shown)) == lmssim.load(
        "loo", antenna=None, model={"direct_db": -6}
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("show p681-urbn", "Did you mean p681-urban?"),
        ("show loo --set direct_db", "KEY=VALUE"),
        ("run loo -o missing/t.h5", "does not exist"),
        ("run loo -o .", "is a folder"),
        ("run loo -o t.h5 --threads 0", "threads"),
        ("stats nothing.h5", "not a file"),
        ("stats nothing.h5 --levels=a", "first:last:step"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    result = cli(*arguments.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_the_help_leads_from_a_scenario_to_a_verified_trace(cli):
    lines = cli("--help").out.partition("Commands:\n")[2].splitlines()
    names = [line.split()[0] for line in lines]
    assert names[:6] == ["list", "show", "run", "stats", "theory", "verify"]
    assert not [line for line in lines if line.endswith("...")]
