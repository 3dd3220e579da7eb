import numpy as np
import pandas as pd
import pytest

from rrcd_sql.errors import RrcdError
from tests.sources.helpers import (
    assert_reads_back,
    kinds,
    links,
    noted,
    values,
    warned,
    write_sqlite,
)

ROWS = np.arange(120)
IDS = np.arange(1, 41)


def entity(**columns):
    return pd.DataFrame({**columns, "size": np.arange(40) / 3})


def holder(**columns):
    return pd.DataFrame({**columns, "amount": ROWS / 7})


@pytest.mark.parametrize(
    ("parent", "key", "column"),
    [
        ("customers", "id", "customer_id"),
        ("categories", "ID", "CategoryID"),
        ("dim_store", "store_key", "store_key"),
        ("address", "id", "billing_address_id"),
        ("users", "userid", "userid"),
        ("clientes", "id_cliente", "id_cliente"),
        ("customer", "c_custkey", "o_custkey"),
        ("stores", "id", "store"),
        ("teams", "id", "team_id_2"),
        ("staff", "id", "manager_id"),
        ("2024_customers_export_v2", "id", "customer_id"),
    ],
)
def test_ways_to_name_a_key(read, parent, key, column):
    source = read({parent: entity(**{key: IDS}), "facts": holder(**{column: ROWS % 30 + 1})})
    assert links(source) == {f"facts({column}) → {parent}({key})"}
    assert noted(source, "Inferred", column, "all 120 keys")


def test_small_numbers_that_merely_overlap_are_not_linked(read):
    facts = holder(
        id=ROWS + 1,
        quantity=ROWS % 5 + 1,
        products=ROWS % 9 + 1,
        depot_id=ROWS % 40 + 1,
        year=ROWS % 9,
    )
    source = read({"products": entity(id=IDS), "prices": entity(year=IDS - 1), "facts": facts})
    assert links(source) == set()
    assert set(kinds(source, "facts")) == {"amount", "quantity", "products", "year"}
    assert noted(source, "facts.depot_id", "no parent")


def test_a_role_is_not_enough_where_another_table_fits_better(read):
    tables = {
        "users": pd.DataFrame({"id": np.arange(1, 401), "age": np.arange(400) / 9}),
        "crew": entity(id=IDS),
        "facts": holder(assignee_id=ROWS % 40 + 1),
    }
    source = read(tables)
    assert links(source) == set()
    assert noted(source, "facts.assignee_id", "no parent")
    del tables["crew"]
    assert links(read(tables)) == {"facts(assignee_id) → users(id)"}


def test_a_name_is_not_enough(read):
    assert not links(read({"shops": entity(id=IDS), "sales": holder(shop_id=ROWS + 35)}))


def test_particular_values_link_without_a_name(read):
    codes = np.array([f"X{i:02}Q" for i in IDS])
    wide = IDS * 7919 + 100_000
    trips = holder(
        start=codes[ROWS % 5],
        finish=[*codes[ROWS[3:] % 40], "?!?", "?!?", "ZZZZ"],
        payer_id=wide[ROWS % 25],
    )
    source = read({"ports": entity(unlocode=codes), "firms": entity(id=wide), "trips": trips})
    assert links(source) == {
        "trips(start) → ports(unlocode)",
        "trips(finish) → ports(unlocode)",
        "trips(payer_id) → firms(id)",
    }
    assert warned(source, "trips(finish)", "3 orphan keys")


def test_a_copied_address_is_no_key(read):
    streets = np.array([f"{i} High Street" for i in IDS])
    source = read(
        {
            "shops": entity(id=IDS, place=streets),
            "sales": holder(shop_id=IDS[ROWS % 40], where=streets[ROWS % 40]),
        }
    )
    assert links(source) == {"sales(shop_id) → shops(id)"}


def test_self_references_and_one_to_one(read):
    source = read(
        {
            "parts": entity(part_id=IDS, parent_id=IDS // 2 + 1, replaces_part_id=IDS // 3 + 1),
            "manuals": entity(part_id=IDS),
        }
    )
    assert {(str(link), link.unique) for link in source.schema.foreign_keys} == {
        ("parts(parent_id) → parts(part_id)", False),
        ("parts(replaces_part_id) → parts(part_id)", False),
        ("manuals(part_id) → parts(part_id)", True),
    }


def test_composite_keys_need_more_than_small_numbers(read):
    def tables(first):
        return {
            "shifts": entity(plant=first[IDS % 4], week=IDS // 4),
            "faults": holder(plant=first[ROWS % 4], week=ROWS % 7 + 1),
        }

    assert links(read(tables(np.array(list("NSEW"))))) == {
        "faults(plant, week) → shifts(plant, week)"
    }
    assert not links(read(tables(np.arange(4))))


def test_two_equal_parents_are_not_guessed_between(read):
    codes = np.array([f"K-{i}" for i in IDS])
    source = read(
        {"a": entity(id=codes), "b": entity(id=codes), "c": holder(thing=codes[ROWS % 40])}
    )
    assert not links(source)
    assert warned(source, "c.thing may be a key to a.id or b.id")


@pytest.mark.parametrize(
    "config",
    [
        None,
        "[tables.sales]\n"
        'foreign_keys = [{ columns = "shop_id", parent = "shops", parent_columns = "id" }]',
    ],
)
def test_a_duplicated_parent_key_is_refused(read, config):
    tables = {"shops": entity(id=[*IDS[:-1], 7]), "sales": holder(shop_id=ROWS % 30 + 1)}
    with pytest.raises(RrcdError, match=r"shops\.id .*sales\.shop_id.* such as 7 in 2 rows"):
        read(tables, config)


def test_inference_can_be_switched_off_and_on(read, tmp_path):
    tables = {"shops": entity(id=IDS), "sales": holder(shop_id=ROWS % 30 + 1)}
    assert not links(read(tables, "infer_keys = false"))
    assert not links(read(tables, "tables.sales.foreign_keys = []"))
    script = """
        CREATE TABLE shop (id INTEGER PRIMARY KEY, x REAL);
        CREATE TABLE item (id INTEGER PRIMARY KEY, y REAL);
        CREATE TABLE sale (shop_id REFERENCES shop, item_id INTEGER);
        INSERT INTO shop SELECT i, i * .5 FROM n; INSERT INTO item SELECT * FROM shop;
        INSERT INTO sale SELECT 1 + i % 9, 1 + i % 8 FROM n;"""
    file = write_sqlite(tmp_path / "a.db", script)
    assert len(links(read(file))) == 1
    assert len(links(read(file, "infer_keys = true"))) == 2


def test_a_filter_on_the_parent_does_not_hide_the_key(read):
    tables = {"shops": entity(id=IDS), "sales": holder(shop_id=ROWS % 40 + 1)}
    assert len(links(read(tables, 'tables.shops.where = "id <= 8"'))) == 1


@pytest.mark.parametrize(
    ("parent", "column"),
    [
        ("customers", "cust_no"),
        ("departments", "deptid"),
        ("raw_suppliers", "vendor_id"),
        ("olist_sellers_dataset", "seller_id"),
    ],
)
def test_a_short_form_or_a_synonym_must_span_the_parent(read, parent, column):
    def found(keys):
        return links(read({parent: entity(id=IDS), "facts": holder(**{column: keys})}))

    assert found(ROWS % 38 + 1) == {f"facts({column}) → {parent}(id)"}
    assert not found(ROWS % 12 + 1)


def test_a_synonym_does_not_stand_in_for_a_table_that_is_left_out(read):
    tables = {
        "users": entity(id=IDS),
        "clients": entity(id=IDS),
        "b": holder(user_id=ROWS % 40 + 1),
    }
    assert not links(read(tables, 'exclude = ["users"]'))


@pytest.mark.parametrize("name", ["row_id", "ticket_no"])
def test_counters_are_no_links(read, name):
    assert not links(read({"a": entity(**{name: IDS}), "b": holder(**{name: ROWS + 1})}))


def test_a_tables_own_key_is_no_link(read):
    tables = {"notes": holder(note_id=ROWS + 1), "shop_notes": entity(shop_note_id=IDS)}
    batches = {"sales_2023": holder(sale_id=ROWS), "sales_2024": holder(sale_id=ROWS)[:90]}
    assert not links(read(tables | batches | {"draft_notes": entity(note_id=IDS)[["note_id"]]}))


def test_a_namesake_that_repeats_beside_a_key_points_at_its_own_table(read):
    tables = {"topics": entity(id=IDS, topic_id=IDS // 4 + 1), "b": holder(topic_id=ROWS % 40 + 1)}
    assert links(read(tables)) == {"topics(topic_id) → topics(id)", "b(topic_id) → topics(id)"}


def test_a_part_of_a_longer_key_is_not_said_to_be_unfollowed(read):
    teams = entity(team_id=IDS % 8 + 1, year=IDS % 5 + 2000)
    games = holder(team_id=ROWS % 8 + 1)
    assert warned(read({"teams": teams, "games": games}), "games.team_id is not followed")
    found = read({"teams": teams, "games": holder(team_id=ROWS % 8 + 1, year=ROWS % 5 + 2000)})
    assert "games(team_id, year) → teams(team_id, year)" in links(found)
    assert not warned(found, "is not followed")


def test_a_word_that_ends_in_id_is_no_key(read):
    tables = {"a": entity(id=IDS * 7 + 5000), "b": holder(paid=IDS[ROWS % 40] * 7 + 5000)}
    assert not links(read(tables))


def test_copied_columns_prove_or_refute_a_link(read):
    names, of = np.array([f"Shop {i}" for i in IDS]), ROWS * 7 % 40
    shops = entity(id=IDS, name=names)
    proven = read({"shops": shops, "sales": holder(site_id=of + 1, site_name=names[of])})
    assert links(proven) == {"sales(site_id) → shops(id)"}
    renumbered = read({"shops": shops, "sales": holder(shop_id=40 - of, shop_name=names[of])})
    assert not links(renumbered)
    assert warned(renumbered, "sales.shop_id is not followed", "shop_name")


def test_a_namesake_is_meant_before_a_surrogate_key(read):
    tables = {"shops": entity(id=IDS, shop_no=IDS[::-1]), "sales": holder(shop_no=ROWS % 40 + 1)}
    assert links(read(tables)) == {"sales(shop_no) → shops(shop_no)"}


def test_one_row_is_not_linked_twice(read):
    codes, of = np.array([f"S-{i}" for i in IDS]), ROWS % 40
    sales = holder(shop_id=of + 1, shop_code=codes[of])
    source = read({"shops": entity(id=IDS, shop_code=codes), "sales": sales})
    assert [str(link) for link in source.schema.foreign_keys] == ["sales(shop_id) → shops(id)"]


@pytest.mark.parametrize("surrogate", [{}, {"id": IDS}])
def test_composite_keys_match_by_their_stems(read, surrogate):
    stock = entity(**surrogate, s_partkey=IDS % 8, s_depotkey=IDS // 8)
    picks = holder(part_id=IDS[ROWS % 40] % 8, depot_id=IDS[ROWS % 40] // 8)
    assert links(read({"stock": stock, "picks": picks})) == {
        "picks(depot_id, part_id) → stock(s_depotkey, s_partkey)"
    }


@pytest.mark.parametrize("slot", ["place", "lane"])
def test_a_composite_key_must_agree_on_other_keys(read, slot):
    def found(runners):
        finals = entity(meet_id=ROWS[:40] // 4, runner_id=ROWS[:40] % 13, **{slot: ROWS[:40] % 4})
        heats = holder(meet_id=ROWS % 40 // 4, runner_id=runners, **{slot: ROWS % 4})
        return links(read({"finals": finals, "heats": heats}))

    assert not found(ROWS * 5 % 13)
    assert len(found(ROWS % 40 % 13)) == 1


@pytest.mark.parametrize(("ours", "theirs"), [("{}", "{:05}"), ("{:04}", None), ("K{}  ", "K{}")])
def test_keys_match_through_padding(read, ours, theirs):
    shops = entity(id=list(map(theirs.format, IDS)) if theirs else IDS)
    frames = {
        "shops": shops,
        "sales": holder(id=ROWS, shop_id=[ours.format(i % 40 + 1) for i in ROWS]),
    }
    source = read(frames)
    assert values(source, "sales", "shop_id") == list(shops["id"].astype(str)[ROWS % 40])
    assert not source.warnings
    assert_reads_back(read, source, frames)


def test_a_key_that_lost_digits_is_followed_only_to_one_row(read):
    def tables(ids):
        return {"shops": entity(id=ids), "sales": holder(shop_id=ids[ROWS % 40].astype(float))}

    assert links(read(tables(2**60 + IDS * 9999)))
    with pytest.raises(RrcdError, match="lost digits"):
        read(tables(2**60 + IDS))


@pytest.mark.parametrize("home", ["frames", "csv", "parquet"])
def test_a_time_without_a_zone_is_local_to_its_parent(read, tmp_path, home):
    hours = pd.date_range("2024-03-30 12:00", periods=40, freq="h", tz="Europe/Berlin")
    at = ROWS % 34 + 3
    frames = {
        "weather": entity(time=hours),
        "sales": holder(id=ROWS, time=hours[at].tz_localize(None)),
    }
    for name, frame in frames.items() if home != "frames" else ():
        getattr(frame, f"to_{home}")(tmp_path / f"{name}.{home}", index=False)
    source = read(frames if home == "frames" else tmp_path)
    sales, weather = map(source.engine.relation, ("sales", "weather"))
    joined = source.engine.run(
        f"SELECT size FROM {sales} s JOIN {weather} w USING (time) ORDER BY id"
    )
    assert joined[0].to_pylist() == pytest.approx(list(at / 3))
    assert warned(source, "weather.time has a time zone", "local time")


def test_a_polymorphic_key_is_split_by_its_type(read):
    types = np.array(["App::User", "Team", "Robot"])[ROWS % 3]
    projects = holder(id=ROWS, owner_type=types, owner_id=ROWS % 40 + 1)
    frames = {"users": entity(id=IDS), "teams": entity(id=IDS), "projects": projects}
    source = read(frames)
    assert [str(link) for link in source.schema.foreign_keys] == [
        "projects(owner_team_id) → teams(id)",
        "projects(owner_user_id) → users(id)",
    ]
    assert values(source, "projects", "owner_team_id")[:3] == [None, 2, None]
    assert warned(source, "owner_type", "Robot")
    assert_reads_back(read, source, frames)


def test_a_versioned_parent_is_joined_as_of_the_childs_clock(read):
    old, new = pd.to_datetime(["2023-01-01", "2024-01-01"])
    shops = pd.concat(
        [entity(shop_id=IDS, valid_from=old), entity(shop_id=IDS, valid_from=new)[:20]]
    )
    days = old + pd.to_timedelta(ROWS * 6, "D")
    sales = holder(id=ROWS, shop_id=ROWS % 40 + 1, sold=days)
    expected = [new if day >= new and row % 40 < 20 else old for row, day in enumerate(days)]
    frames = {"shops": shops, "sales": sales}
    source = read(frames)
    assert links(source) == {"sales(shop_id, shop_last_changed) → shops(shop_id, valid_from)"}
    assert values(source, "sales", "shop_last_changed") == expected
    assert source.schema.table("sales").clock.column == "sold"
    assert set(kinds(source, "sales")) == {"amount", "sold"}
    assert_reads_back(read, source, frames)

    lines = holder(id=ROWS, sale_id=ROWS, shop_id=sales["shop_id"])
    inherited = read({"shops": shops, "sales": sales.drop(columns="shop_id"), "sale_lines": lines})
    assert values(inherited, "sale_lines", "shop_last_changed") == expected

    undated = read({"shops": shops, "sales": sales.drop(columns="sold")})
    assert values(undated, "sales", "shop_last_changed")[19:21] == [new, old]
    assert warned(undated, "the latest")
    assert warned(read(frames | {"shops": shops.drop(columns="valid_from")}), "values repeat")
