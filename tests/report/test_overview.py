"""What the terminal shows of a large result."""

import shlex

from rrcd_sql.cli.output import Outputs
from rrcd_sql.report.overview import folded
from tests.cli import rrcd
from tests.helpers import SAMPLES
from tests.report.records import dependency, result, table


def large():
    names = [f"c{at}" for at in range(60)]
    found = [
        dependency(f"t.{name}", "t.y", strength=(at + 1) / 100, firm=at < 20, basis=["name"])
        for at, name in enumerate(names)
    ]
    copies = [dependency(f"t.{n}", f"u.{n}", exact=f"u.{n} = t.{n}") for n in names[:30]]
    orphans = [f"t({name}) has orphan keys, read as no link." for name in names]
    return result(
        *found,
        *copies,
        tables=[table("t", "y", *names), table("u", *names[:30])],
        warnings=[*orphans, "A sample was used."],
        source="my shop.db",
    )


def test_a_large_result_fits_a_screen_with_the_firm_arrows_first(capsys):
    Outputs(None, None, []).write(large())
    out, err = capsys.readouterr()
    assert len((out + err).splitlines()) < 50
    assert "Read 2 tables with 200 rows, and studied 91 columns." in out
    assert "40 of its 60 links between columns have no firm direction" in out
    assert out.index("t.y ← t.c19\n") < out.index("t.y ← t.c18\n") < out.index("t.c59 (suggested)")
    assert "20 firm arrows, 40 links in doubt and 30 formulas" in " ".join(out.split())
    assert "rrcd discover 'my shop.db' --target t.y" in out
    assert "And 59 more of this kind" in err
    assert "A sample was used." in err


def test_all_prints_every_finding_and_warning(capsys):
    Outputs(None, None, []).write(large(), whole=True)
    out, err = capsys.readouterr()
    assert out.count("t.y ← t.c") == 60
    assert "u.c29 = t.c29" in out
    assert len(err.splitlines()) == 61


def test_every_warning_is_shown_or_counted():
    shown = folded([f"This is kind {at}." for at in range(12)])
    assert shown[0].startswith("3 warnings")
    assert shown[1:] == [f"This is kind {at}." for at in range(3, 12)]


def test_the_commands_to_try_next_run():
    out = rrcd("discover", SAMPLES / "shop.sqlite").out
    commands = [shlex.split(line)[1:] for line in out.partition("Try next\n")[2].splitlines()]
    assert [command[0] for command in commands[:2]] == ["discover", "effect"]
    assert [rrcd(*command).status for command in commands[:2]] == [0, 0]
