"""Three tables that need every kind of tidying, to check the SQL for it in each dialect."""

import numpy as np
import pandas as pd


def untidy_tables():
    random, size = np.random.default_rng(0), 120
    row = np.arange(size)
    start = pd.Timestamp("2022-01-01") + pd.to_timedelta(random.integers(10**7, size=size), "s")
    back = pd.Series(start + pd.to_timedelta(random.integers(10**4, 10**6, size), "s"))
    loans = {
        "id": row,
        "start": start,
        "back": back.where(row % 6 > 0, pd.Timestamp("2199-12-31")),
        "billed": (start + pd.to_timedelta(random.integers(20, 40, size), "D")).floor("D"),
        "rate": np.where(row % 20, random.normal(5, 1, size).round(2), -999.9),
        **{f"branch_{name}": (row % 4 == at) * 1 for at, name in enumerate("abc")},
    }
    checks = {
        "loan_id": row // 2,
        "clerk_id": row % 7,
        "year": 2022 + row % 2,
        "month": random.integers(1, 13, size),
        **{name: random.normal(size=size).round(3) for name in "uvw"},
    }
    twice = pd.concat([pd.DataFrame(checks)] * 2, ignore_index=True).reset_index(names="id")
    fees = {"id": row, "loan_id": row // 3, "paid": start[row // 3] + pd.to_timedelta(row + 1, "h")}
    fees["waived"] = (
        pd.date_range("1999-11-01", periods=size, freq="5D").strftime("%y%m%d").astype(int)
    )
    return {"loans": pd.DataFrame(loans), "checks": twice, "fees": pd.DataFrame(fees)}


VARIABLES = [
    "loans.rate",
    "loans.branch",
    "loans.has_back",
    "loans.days_from_start_to_back",
    "loans.days_from_start_to_billed",
    "[loans, fees].days_from_loan_start_to_paid",
    "[loans, fees].waived",
    "[loans, checks].date",
    "[loans, checks, clerk, checks].u",
]


def plain(cell):
    """A cell's values, whichever types a driver gives them."""

    def value(item):
        is_number = item is not None and not isinstance(item, str) and not hasattr(item, "year")
        return f"{float(item):.6f}" if is_number else str(item)

    return sorted(map(value, cell))
