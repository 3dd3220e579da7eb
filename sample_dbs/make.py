"""Make the sample databases again: `python sample_dbs/make.py [FOLDER]`."""

import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from rrcd_sql.files import replacing
from rrcd_sql.simulation import company_model, simulate
from rrcd_sql.simulation.saving import write_parquet

SHOP_TABLES = """
CREATE TABLE supplier (
  id INTEGER PRIMARY KEY,
  name TEXT NOT NULL,
  distance_km REAL NOT NULL
);
CREATE TABLE product (
  id INTEGER PRIMARY KEY,
  supplier_id INTEGER NOT NULL REFERENCES supplier (id),
  sku TEXT NOT NULL UNIQUE,
  department TEXT NOT NULL,
  quality REAL NOT NULL,
  price REAL NOT NULL
);
CREATE TABLE customer (
  id INTEGER PRIMARY KEY,
  email TEXT NOT NULL UNIQUE,
  joined_on DATE NOT NULL,
  age INTEGER,
  income REAL,
  loyalty REAL NOT NULL
);
CREATE TABLE purchase (
  id INTEGER PRIMARY KEY,
  customer_id INTEGER REFERENCES customer (id),
  product_id INTEGER NOT NULL REFERENCES product (id),
  currency TEXT NOT NULL,
  shipping TEXT NOT NULL,
  delivery_days INTEGER NOT NULL,
  rating INTEGER,
  returned BOOLEAN NOT NULL
);
"""


def make_figure1(folder):
    """The paper's skeleton. A value's last digit is the number of its row."""
    rows = {
        "employee": {
            "id": ["e1", "e2", "e3", "e4", "e5"],
            "competence": [1.1, 1.2, 1.3, 1.4, 1.5],
            "salary": [2.1, 2.2, 2.3, 2.4, 2.5],
        },
        "develops": {
            "employee_id": ["e1", "e2", "e2", "e2", "e3", "e4", "e4", "e5", "e5"],
            "product_id": ["p1", "p1", "p2", "p3", "p3", "p3", "p4", "p4", "p5"],
        },
        "product": {"id": ["p1", "p2", "p3", "p4", "p5"], "success": [3.1, 3.2, 3.3, 3.4, 3.5]},
        "funds": {
            "product_id": ["p1", "p2", "p3", "p4", "p5"],
            "business_unit_id": ["b1", "b1", "b2", "b2", "b2"],
        },
        "business_unit": {"id": ["b1", "b2"], "revenue": [4.1, 4.2], "budget": [5.1, 5.2]},
    }
    folder.mkdir(exist_ok=True)
    tables = {name: pa.table(columns) for name, columns in rows.items()}
    write_parquet(company_model().schema, tables, folder)


def make_company(folder):
    simulate(company_model(), size=2000).save(folder, overwrite=True)


def make_shop(file):
    with replacing(file) as draft, closing(sqlite3.connect(draft)) as connection:
        connection.executescript(SHOP_TABLES)
        for name, rows in shop_tables(np.random.default_rng(0)).items():
            rows.index += 1
            rows.to_sql(name, connection, if_exists="append", index_label="id")


def shop_tables(rng, suppliers=120, products=600, customers=1500, purchases=6000):
    def with_gaps(values, share):
        return np.where(rng.random(len(values)) < share, np.nan, values)

    distance = rng.uniform(20, 1800, suppliers).round()

    supplier = rng.integers(suppliers, size=products)
    usual_price = {"books": 14, "kitchen": 35, "garden": 55, "electronics": 140}
    department = pd.Series(rng.choice(list(usual_price), products))
    quality = np.clip(rng.normal(6, 1.5, products), 1, 10).round(1)
    price = department.map(usual_price) * np.exp(0.2 * quality + rng.normal(-1.2, 0.25, products))

    joined = np.datetime64("2018-01-01") + rng.integers(2000, size=customers)
    age = rng.integers(18, 80, customers)
    income = 58_000 * np.exp(-(((age - 50) / 35) ** 2) + rng.normal(0, 0.25, customers))

    buyer = rng.integers(customers, size=purchases)
    bought = rng.integers(products, size=purchases)
    express = 2.5 * np.log(income[buyer] / 55_000) + rng.logistic(size=purchases) > 0
    days = 1 + rng.poisson(3.5 - 3 * express + distance[supplier[bought]] / 400)
    mood = 1.6 + 0.5 * quality[bought] - 0.2 * days + rng.normal(0, 0.6, purchases)
    rating = np.clip(mood.round(), 1, 5)
    returned = 2 - 1.2 * rating + rng.logistic(size=purchases) > 0

    guest = rng.random(purchases) < 0.03
    experience = pd.Series(rating[~guest]).groupby(buyer[~guest]).mean().reindex(range(customers))
    loyalty = 10 + 12 * experience.fillna(rating.mean()) + rng.normal(0, 6, customers)

    columns = {
        "supplier": {
            "name": [f"Supplier {number + 1:03}" for number in range(suppliers)],
            "distance_km": distance,
        },
        "product": {
            "supplier_id": supplier + 1,
            "sku": [f"SKU-{code}" for code in 10_000 + rng.choice(90_000, products, replace=False)],
            "department": department,
            "quality": quality,
            "price": price.round(2),
        },
        "customer": {
            "email": [f"customer{number + 1}@example.com" for number in range(customers)],
            "joined_on": joined.astype(str),
            "age": with_gaps(age, 0.02),
            "income": with_gaps(income.round(-2), 0.05),
            "loyalty": loyalty.round(1),
        },
        "purchase": {
            "customer_id": np.where(guest, np.nan, buyer + 1),
            "product_id": bought + 1,
            "currency": "EUR",
            "shipping": np.where(express, "express", "standard"),
            "delivery_days": days,
            "rating": with_gaps(rating, 0.03),
            "returned": returned,
        },
    }
    return {name: pd.DataFrame(table) for name, table in columns.items()}


def main(folder):
    make_figure1(folder / "figure1")
    make_company(folder / "company")
    make_shop(folder / "shop.sqlite")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
