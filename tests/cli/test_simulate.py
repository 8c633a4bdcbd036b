import shlex
from pathlib import Path

import pandas as pd
import pytest

from sfddr.simulation import SlowFault, simulate

DATA = Path(__file__).parents[2] / "data"
RECIPES = [
    shlex.split(line)[1:]
    for line in (DATA / "README.md").read_text().splitlines()
    if line.startswith("sfddr simulate")
]


def test_writes_what_the_function_returns(cli, tmp_path):
    path = tmp_path / "log.csv"
    options = "--people 2 --days 2 --seed 4 --interval 15 --no-faults --slow bias,2,0.5,,1.2"
    outcome = cli("simulate", "-o", path, *options.split())
    assert outcome.status == 0
    assert "384 rows" in outcome.out
    expected = simulate(2, 2, 4, 15, False, [SlowFault("bias", 2, 0.5, size=1.2)])
    written = pd.read_csv(path, parse_dates=["time"])
    pd.testing.assert_frame_equal(written, expected, check_dtype=False)


@pytest.mark.parametrize("name", ["example.csv", "cohort.csv"])
def test_the_examples_are_what_their_commands_make(cli, tmp_path, monkeypatch, name):
    (recipe,) = (recipe for recipe in RECIPES if name in recipe)
    monkeypatch.chdir(tmp_path)
    assert cli(*recipe).status == 0
    pd.testing.assert_frame_equal(pd.read_csv(name), pd.read_csv(DATA / name))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--interval 10", "5 or 15"),
        ("--slow fading", "KIND,PERSON,DAY"),
        ("--slow fading,one,2", "KIND,PERSON,DAY"),
        ("--slow fading,1,2,3,0.5,6", "KIND,PERSON,DAY"),
        ("--slow rust,1,2", "fading, jumping, bias, infusion, sensitivity"),
        ("--slow bias,0,1", "person should be 1 or more"),
        ("--slow bias,1,nan", "day should be 0 or more"),
        ("--slow bias,1,1,0", "hours should be above 0"),
        ("--slow bias,1,1,,80", "size should be from 0 to 5"),
        ("--slow bias,2,1", "outside the simulation"),
        ("--slow bias,1,3", "outside the simulation"),
    ],
)
def test_a_bad_option_is_explained_and_leaves_the_output_whole(cli, tmp_path, options, message):
    path = tmp_path / "log.csv"
    path.write_text("kept")
    outcome = cli("simulate", "-o", path, *options.split())
    assert outcome.status == 1
    assert message in outcome.err
    assert path.read_text() == "kept"
