"""Which design is recognised, what its checks catch, and what is refused."""

import json

import duckdb
import numpy as np
import pandas as pd
import pytest

import rrcd_sql
from tests.cli import rrcd
from tests.questions.conftest import holds
from tests.questions.experiments import (
    FLAG,
    ask,
    design,
    encouraged,
    failed,
    monthly,
    rolled_out,
    scored,
    stores,
)


@pytest.fixture(scope="module")
def rollout():
    rows, gain = rolled_out()
    return rows, ask(rows), gain


def test_a_rollout_says_whose_effect_it_is_and_how_it_grew(rollout):
    rows, found, _ = rollout
    answer, changed = found.to_dict(), rows[rows.flag].store_id.nunique()
    assert answer["applies_to"] == "the rows of t where t.flag was true"
    assert f"those where it had not yet. {changed} of 80 changed" in str(found)
    assert answer["rows"] == rows.flag.sum()
    assert all(holds(period, 2 + 0.5 * period["after"], 4) for period in answer["periods"])
    before = [m for m in answer["figures"][0]["series"][0]["marks"] if m["x"] < 0]
    assert len(before) > 5
    assert max(abs(mark["y"]) for mark in before) < 1.5


def test_a_rollout_is_the_same_however_it_is_recorded(rollout):
    rows, found, _ = rollout
    starts = rows[rows.flag].groupby("store_id").day.min().reindex(range(80))
    store = pd.DataFrame({"store_id": range(80), "refitted_on": starts.to_numpy()})
    dated = {"store": store, "t": rows.drop(columns="flag")}
    named = rows.assign(flag=np.where(rows.flag, "new", "old"))
    others = [
        ask(dated, "store.refitted_on", to="2023-01-01", instead_of="2030-01-01"),
        ask(rows.assign(flag=~rows.flag), to=0, instead_of=1),
        ask(rows.assign(flag=~rows.flag), to=0, instead_of=1, design="rollout"),
        ask(named.sample(frac=1, random_state=0), to="new", instead_of="old"),
        ask(
            rows.assign(store_id="s" + rows.store_id.astype(str)).rename(
                columns={"store_id": "shop"}
            )
        ),
    ]
    whether = ask(dated, "store.has_refitted_on")
    assert "store.refitted_on says when" in " ".join(whether.warnings)
    assert {design(other) for other in others} == {"rollout"}
    for other in others:
        assert (other.estimate, other.high) == pytest.approx((found.estimate, found.high))


def test_undoing_a_rollout_takes_away_what_it_added(rollout):
    rows, found, _ = rollout
    assert ask(rows, to=0).estimate == pytest.approx(-found.estimate * rows.flag.mean())
    assert "to hold for the others" in " ".join(ask(rows, to=1).warnings)


def test_a_condition_and_a_breakdown_keep_the_design():
    rows, _ = rolled_out()
    is_city = rows.store_id % 3 == 0
    rows = rows.assign(zone=np.where(is_city, "city", "town"), y=rows.y + 20 * rows.flag * is_city)
    found = ask(rows, per="t.zone").to_dict()
    city, town = sorted(found["breakdown"], key=lambda part: part["level"])
    assert city["estimate"] - town["estimate"] == pytest.approx(20, abs=1.5)
    assert [modifier["column"] for modifier in found["modifiers"]] == ["zone"]
    only = ask(rows, where="zone = 'city'")
    assert only.estimate == pytest.approx(city["estimate"] * is_city.mean())
    assert (only.to_dict()["applies_to"], only.to_dict()["modifiers"]) == ("all rows of t", [])
    assert only.to_frame().effect.to_numpy() == pytest.approx(city["estimate"] * is_city)


def test_what_only_predicts_the_outcome_does_not_modify_a_rollout():
    rows, _ = rolled_out()
    rain = np.random.default_rng(1).normal(size=len(rows))
    assert ask(rows.assign(rain=rain, y=rows.y + 5 * rain)).to_dict()["modifiers"] == []


def test_levels_multiply_where_all_grow_in_proportion():
    rows, week, level = stores()
    usual, flag = np.exp(level / 10 - 5 + week / 12), (level > 100) & (week >= 12)
    noise = np.random.default_rng(1).normal(1, 0.03, len(rows))
    found = ask(rows.assign(flag=flag, y=usual * noise * (1 + 0.1 * flag)))
    truth = 0.1 * usual[flag].mean()
    assert (failed(found), found.estimate) == ([], pytest.approx(truth, rel=0.15))


@pytest.mark.parametrize("fault", ["trend", "dip"])
def test_a_gap_before_the_start_makes_a_rollout_doubtful(fault):
    rows, week, _ = stores()
    takes = rows.store_id % 2 == 0
    gap = 0.3 * week if fault == "trend" else -6.0 * (week == 11)
    found = ask(rows.assign(flag=takes & (week >= 12), y=rows.y + takes * gap))
    assert (design(found), failed(found)) == ("rollout", ["parallel trends"])


def one_changed(count=30, changed=(3,), seed=0):
    """Stores follow a common swing to different degrees, so plain differences would mislead."""
    rows, week, _ = stores(count, 40, seed)
    loading, flag = (rows.store_id * 7 % 10) / 10, rows.store_id.isin(changed) & (week >= 30)
    return rows.assign(flag=flag, y=rows.y + loading * week + 10 * flag)


@pytest.mark.parametrize("changed", [(4,), (4, 6, 11)])
def test_a_few_changed_owners_get_twins(changed):
    found = ask(one_changed(changed=changed))
    assert (design(found), failed(found)) == ("synthetic", [])
    assert holds(found, 10, 10)
    figures = found.to_dict()["figures"]
    assert [figure["series"][0]["label"] for figure in figures] == [f"store {n}" for n in changed]


def test_a_twins_interval_holds_zero_where_nothing_changed():
    def without(seed):
        rows = one_changed(changed=(seed,), seed=seed)
        return ask(rows.assign(y=rows.y - 10 * rows.flag))

    assert sum(found.low < 0 < found.high for found in map(without, range(12))) >= 10


def test_an_owner_unlike_all_others_has_no_twin():
    rows = one_changed()
    rows["y"] += (rows.store_id == 3) * np.random.default_rng(1).normal(0, 15, len(rows))
    assert failed(ask(rows)) == ["fit"]


@pytest.mark.parametrize("count", [2, 3, 6])
def test_too_few_owners_are_doubtful(count):
    rows, week, _ = stores(count, 40)
    assert "owners" in failed(ask(rows.assign(flag=(rows.store_id == 1) & (week >= 30))))


def test_an_interruption_of_many_owners_rests_on_the_periods():
    rows, week, _ = stores(40, 60)
    found = ask(rows.assign(flag=week >= 40, y=rows.y + 10 * (week >= 40)))
    assert design(found) == "interrupted"
    assert holds(found, 10, 8)
    assert found.high - found.low > 3, "the weeks' own noise must count"


def test_an_interruption_is_doubtful_if_short_or_wandering_or_bent():
    assert failed(ask(monthly(24, 8))) == ["periods"]
    rows = monthly()
    bent = ask(rows.assign(y=rows.y - rows.flag * 0.8 * (np.arange(120) - 80)))
    assert "trend" in failed(bent)
    shifting = ask(rows.assign(y=rows.y + 12 * (np.arange(120) >= 40)))
    assert shifting.doubtful or shifting.low < -8 < shifting.high
    two, week, _ = stores(100, 2)
    assert failed(ask(two.assign(flag=week == 1)))[-1] == "time"


def test_a_rule_is_found_either_way_up_and_named_by_its_round_cutoff():
    rows, _ = scored()
    found = ask(rows.assign(flag=rows.score < 30, y=rows.y + 4 * (rows.score < 30)))
    assert found.to_dict()["applies_to"] == "the rows of t with t.score near 30"
    assert holds(found, 4, 3)


def test_a_heap_at_the_cutoff_is_doubtful():
    rows, random = scored()
    is_steered = rows.score.between(57, 60) & (random.random(len(rows)) < 0.6)
    score = rows.score + 3 * is_steered
    assert failed(ask(rows.assign(score=score, flag=score >= 60))) == ["heap"]


def test_another_cause_that_jumps_at_the_cutoff_is_doubtful():
    rows, random = scored()
    age = random.normal(40, 5, len(rows)) + 8 * (rows.score >= 60)
    rows = rows.assign(age=age, flag=rows.score >= 60, y=rows.y + age)
    assert failed(ask(rows, tiers=[["t.age"], ["t.flag"], ["t.y"]])) == ["balance"]


def test_two_separate_kinds_of_rows_are_no_threshold():
    random = np.random.default_rng(0)
    flag, (size, noise) = random.random(1000) < 0.5, random.normal(size=(2, 1000))
    found = ask(pd.DataFrame({"flag": flag, "size": 9 * flag + size, "y": flag + noise}))
    assert design(found) == "adjustment"


def test_a_weak_instrument_never_gives_a_tight_interval():
    weak = ask(encouraged(strength=0.13), "t.x", by=1, instrument="t.nudge")
    assert failed(weak) == ["strength"]
    assert weak.high - weak.low > 3
    with pytest.raises(rrcd_sql.RrcdError, match="does not clearly move"):
        ask(encouraged(strength=0), "t.x", by=1, instrument="t.nudge")


def test_instruments_that_disagree_are_doubtful():
    rows = encouraged()
    found = ask(
        rows.assign(y=rows.y + 2 * rows.mail), "t.x", by=1, instrument=["t.nudge", "t.mail"]
    )
    assert failed(found) == ["agreement"]


def test_an_instrument_or_a_rule_with_exceptions_is_offered_and_not_used():
    rows, random = scored()
    invited, keen = random.random((2, len(rows))) < 0.5
    excepted = (rows.score >= 60) ^ (random.random(len(rows)) < 0.03)
    for columns, offer in (
        ({"invited": invited, "flag": invited & keen}, "If t.invited was given by lot"),
        ({"flag": excepted}, "name the column and the cutoff as a threshold"),
    ):
        found = ask(rows.assign(**columns))
        assert (design(found), offer in " ".join(found.warnings)) == ("adjustment", True)
    assert not ask(rows.assign(invited=invited, flag=keen)).warnings


def test_where_few_rows_could_have_it_the_effect_is_theirs():
    rows, random = scored()
    flag = random.random(len(rows)) < 0.6 / (1 + np.exp((75 - rows.score) / 4))
    gain = rows.score / 10
    found = ask(
        rows.assign(flag=flag, y=rows.y + gain * flag), tiers=[["t.score"], ["t.flag"], ["t.y"]]
    )
    assert (failed(found), found.to_dict()["rows"]) == ([], flag.sum())
    assert holds(found, gain[flag].mean(), 0.6)


@pytest.mark.parametrize(
    ("how", "said"),
    [
        ({"design": "panel"}, "no clock"),
        ({"design": "rollout"}, "does not come on and stay"),
        ({"design": "synthetic"}, "does not come on and stay"),
        ({"design": "interrupted"}, "no clock"),
        ({"design": "threshold"}, "not a step in any number"),
        ({"design": "instrument"}, "none is ever guessed"),
        ({"design": "pannel"}, "Did you mean 'panel'"),
        ({"design": "panel", "instrument": "t.mail"}, "instrument and panel"),
        ({"instrument": "t.y"}, "Name a third column"),
        ({"instrument": [3]}, "Name a column"),
        ({"threshold": "t.age"}, "a column and a cutoff"),
        ({"threshold": ("t.age", "old")}, "cannot be 'old'"),
        ({"threshold": ("t.age", 99)}, "Too few rows"),
        ({"threshold": ("t.age", 0)}, "does not clearly jump"),
        ({"threshold": ("t.mail", 0)}, "no number"),
    ],
)
def test_a_design_that_the_data_cannot_support_is_refused(how, said):
    with pytest.raises(rrcd_sql.RrcdError, match=said):
        ask(encouraged(500), "t.nudge", **how)


def test_with_no_period_before_the_start_there_is_no_rollout():
    rows, _, level = stores()
    rows = rows.assign(flag=level > 100)
    assert design(ask(rows)) == "adjustment"
    with pytest.raises(rrcd_sql.RrcdError, match="rows from before the start"):
        ask(rows, design="rollout")


def test_plain_adjustment_can_be_asked_for(rollout):
    rows, found, _ = rollout
    plain = ask(rows, design="adjustment").to_dict()
    assert (plain["design"], plain["adjustment"]) == ("adjustment", None)
    assert plain["asked"]["design"] == "adjustment"
    assert found.to_dict()["asked"]["design"] is None


def test_a_sample_takes_whole_owners_and_keeps_the_one_that_changed():
    rows = one_changed(2000, changed=(1234,))
    found = ask(rows, max_rows=6000)
    assert (design(found), found.to_dict()["rows"]) == ("synthetic", 10)
    assert holds(found, 10, 6)
    assert "a seeded sample of whole owners" in " ".join(found.warnings)
    sizes = rows.set_index("id").loc[found.to_frame().index].groupby("store_id").size()
    assert (set(sizes), len(sizes)) == ({40}, 151)


def test_a_cause_in_a_dated_parent_uses_that_clock():
    weeks, gain = rolled_out(40, 16)
    random, week = np.random.default_rng(0), np.arange(6000) % len(weeks)
    amount = weeks.y.to_numpy()[week] + random.normal(0, 4, 6000)
    tables = {
        "store_week": weeks.drop(columns="y"),
        "sale": pd.DataFrame({"id": range(6000), "store_week_id": week, "amount": amount}),
    }
    found = ask(tables, "store_week.flag", "sale.amount")
    assert design(found) == "rollout"
    assert holds(found, gain[weeks.flag].mean(), 2)


def test_a_pilot_that_sets_records_is_not_taken_for_a_cut_of_the_outcome():
    rows, week, level = stores(60, 20)
    flag = (level == level.max()) & (week >= 13)
    found = ask(rows.assign(flag=flag, y=rows.y + 30 * flag))
    assert (design(found), holds(found, 30, 8)) == ("synthetic", True)


def test_a_rollout_with_no_outcome_before_it_is_doubtful():
    rows, _ = rolled_out()
    is_early = rows.groupby("store_id").flag.transform("any") & ~rows.flag
    found = ask(rows.assign(y=rows.y.mask(is_early)))
    assert (design(found), "time" in failed(found)) == ("adjustment", True)


def test_counts_that_grow_in_proportion_show_no_effect():
    rows, week, level = stores(80, 20)
    counts = np.random.default_rng(0).poisson(np.exp(level / 15 - 4 + week / 20))
    assert holds(ask(rows.assign(flag=(level > 100) & (week >= 10), y=counts)), 0, 6)


def test_smooth_growth_or_a_random_walk_is_no_interruption():
    day, noise = np.arange(365), np.random.default_rng(1).normal(0, 2, 365)
    rows = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=365), "flag": day >= 280})
    assert "trend" in failed(ask(rows.assign(y=100 * np.exp(day / 250) + noise)))
    assert "drift" in failed(ask(rows.assign(y=100 + noise.cumsum())))


def test_a_bend_near_the_cutoff_of_a_skewed_number_is_no_jump():
    random = np.random.default_rng(0)
    spend = random.lognormal(4, 1.5, 4000)
    y = 5 * np.log(spend) + random.normal(size=4000)
    found = ask(pd.DataFrame({"spend": spend, "flag": spend >= 10, "y": y}))
    assert (design(found), holds(found, 0, 3)) == ("threshold", True)


def test_a_rare_outcome_at_a_cutoff_keeps_its_doubt():
    rows, random = scored()
    found = ask(rows.assign(flag=rows.score >= 60, y=random.random(len(rows)) < 0.004))
    assert found.low < -0.002 < 0.002 < found.high


def test_a_rule_with_one_exception_is_never_confidently_confounded():
    rows, _ = scored()
    flag = (rows.score >= 60) | (rows.id == rows.score.idxmin())
    found = ask(rows.assign(flag=flag, y=rows.y + 3 * flag))
    assert found.doubtful or holds(found, 3, 1)


def test_an_instrument_holds_nothing_fixed_that_follows_from_the_cause():
    rows, random = encouraged(), np.random.default_rng(1)
    later = rows.assign(echo=rows.x + random.normal(0, 0.5, len(rows)))
    found = ask(later, "t.x", by=1, instrument="t.nudge")
    assert (failed(found), found.to_dict()["modifiers"], holds(found, 2, 0.7)) == ([], [], True)
    opened = rows.assign(opened=rows.nudge & (rows.y - 2 * rows.x > 0))
    found = ask(opened, "t.x", by=1, instrument="t.nudge")
    assert failed(found) == ["roles"] or holds(found, 2, 0.7)


def test_the_command_names_a_design_and_writes_a_report_and_the_rows(tmp_path):
    rows, random = scored()
    flag = random.random(len(rows)) < 0.2 + 0.6 * (rows.score >= 60)
    (source := tmp_path / "data").mkdir()
    rows.assign(flag=flag, y=rows.y + 5 * flag).to_csv(source / "t.csv", index=False)
    question = ["effect", source, "t.flag", "t.y", "--to", 1, "--instead-of", 0]
    files = ["--report", tmp_path / "e.html", "--rows", tmp_path / "e.csv", "--json", "-"]
    answer = json.loads(rrcd(*question, "--threshold", "t.score", 60, *files).out)
    assert answer["asked"]["threshold"] == ["t.score", "60"]
    assert (tmp_path / "e.html").read_text().count("on both sides of the cutoff") == 4
    each = pd.read_csv(tmp_path / "e.csv")
    assert (each.id == rows.id).all()
    assert each.effect.to_numpy() == pytest.approx(answer["estimate"])
    assert each.measured.sum() == answer["rows"]
    for more in (["--design", "panel"], ["--instrument", "t.y"], ["--rows", source / "t.csv"]):
        refused = rrcd(*question, *more)
        assert (refused.status, "Traceback" in refused.err) == (2, False)


def test_the_sql_gives_the_table_behind_the_estimate(rollout):
    rows, found, _ = rollout
    with duckdb.connect() as connection:
        connection.register("t", rows)
        table = connection.sql(found.to_dict()["sql"]).df()
    assert sorted(table) == sorted(rows)
    assert ask(table, **FLAG).estimate == pytest.approx(found.estimate)
