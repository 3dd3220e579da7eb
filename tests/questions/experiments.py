"""Natural experiments whose effects are known."""

import numpy as np
import pandas as pd

import rrcd_sql

FLAG = {"to": 1, "instead_of": 0}


def ask(tables, cause="t.flag", outcome="t.y", *, tiers=(), max_rows=None, **how):
    tables = tables if isinstance(tables, dict) else {"t": tables}
    how = how if {"by", "to", "percent"} & how.keys() else FLAG | how
    with rrcd_sql.connect(tables, threads=1) as db:
        knowledge = rrcd_sql.Knowledge(tiers=tiers)
        result = db.discover(target=[cause, outcome], knowledge=knowledge, max_rows=max_rows)
        return db.effect(cause, outcome, result=result, **how)


def failed(found):
    return [check["name"] for check in found.to_dict()["checks"] if not check["passed"]]


def design(found):
    return found.to_dict()["design"]


def error_of(found):
    return (found.high - found.low) / 3.92


def stores(count=80, weeks=24, seed=0):
    """Sales with a level for each store and each week, and no change yet."""
    random = np.random.default_rng(seed)
    store, week = np.divmod(np.arange(count * weeks), weeks)
    level, season = random.normal(100, 10, count)[store], random.normal(0, 3, weeks)[week]
    day = pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * week, "D")
    y = level + season + random.normal(0, 2, len(store))
    rows = pd.DataFrame({"id": range(len(y)), "store_id": store, "day": day, "y": y})
    return rows, week, level


def rolled_out(count=80, weeks=24, seed=1):
    """Large stores go first, and the effect grows. Returns the rows, and each one's effect."""
    rows, week, level = stores(count, weeks, seed)
    start = np.where(level > 97, weeks // 4 + rows.store_id % (weeks // 2), weeks)
    gain = (week >= start) * (2 + 0.5 * (week - start))
    return rows.assign(flag=week >= start, y=rows.y + gain), gain


def scored(rows=4000, seed=0):
    """A curve in the score, with no jump yet."""
    random = np.random.default_rng(seed)
    score = random.uniform(0, 100, rows)
    y = 20 + 0.3 * score + 0.002 * score**2 + random.normal(0, 2, rows)
    return pd.DataFrame({"id": range(rows), "score": score, "y": y}), random


def encouraged(rows=3000, strength=1.0, seed=0):
    """A unit of x adds 2. Something unrecorded raises both."""
    random = np.random.default_rng(seed)
    hidden, age, noise, more = random.normal(size=(4, rows))
    nudge, mail = random.random((2, rows)) < 0.5
    x = 10 + strength * (nudge + 0.7 * mail) + hidden + 0.5 * age + noise
    columns = {"nudge": nudge, "mail": mail, "age": age, "x": x}
    return pd.DataFrame({"id": range(rows), **columns, "y": 2 * x + 3 * hidden + age + more})


def monthly(months=120, start=80, seed=0, lingering=0.4):
    """One series with a trend and a December, which a change lowers by 8."""
    random, month = np.random.default_rng(seed), np.arange(months)
    noise = random.normal(0, 2, months)
    for at in month[1:]:
        noise[at] += lingering * noise[at - 1]
    y = 100 + 0.3 * month + 15 * (month % 12 == 11) - 8 * (month >= start) + noise
    day = pd.date_range("2010-01-01", periods=months, freq="MS")
    return pd.DataFrame({"date": day, "flag": month >= start, "y": y})
