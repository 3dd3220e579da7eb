import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rrcd_sql import RrcdError
from rrcd_sql.model.notation import read_variable, write_variable
from rrcd_sql.model.paths import Term, paths_from
from rrcd_sql.model.schema import ForeignKey, Kind, Schema, Table
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import NO_WINDOW, PREVIOUS, Window

WINDOWS = NO_WINDOW, PREVIOUS, Window.recent(30), Window.recent(7, 6), Window.recent(1 / 86400)
names = st.one_of(st.text(min_size=1, max_size=6), st.sampled_from(["via", "a via b", "with", "*"]))


def office(person="employee", team="team", boss="manager_id", pay="salary"):
    return Schema(
        (Table(person, ("id",), {pay: Kind.NUMBER}), Table(team, ("id",), {pay: Kind.NUMBER})),
        (
            ForeignKey(person, (boss,), person, ("id",)),
            ForeignKey(person, ("team_id",), team, ("id",)),
            ForeignKey(team, ("site", boss), person, ("site", "id"), unique=True),
        ),
    )


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(names, min_size=4, max_size=4, unique=True))
def test_whatever_is_printed_is_read_back(chosen):
    schema = office(*chosen)
    for path in paths_from(schema, chosen[0], 2):
        variable = Term(path, chosen[3])
        for term in (variable, variable.summarised(Summary.MEAN), Term.rows_in(path)):
            for cut in map(term.within, WINDOWS):
                assert read_variable(write_variable(cut, schema), schema) == cut


def test_a_step_names_its_key_and_direction_only_where_it_must():
    schema = office()
    assert {
        write_variable(Term(p, "salary"), schema) for p in paths_from(schema, "employee", 1)
    } == {
        "[employee].salary",
        "[employee, employee via manager_id].salary",
        "[employee, employee with manager_id].salary",
        "[employee, team via team_id].salary",
        "[employee, team with (site, manager_id)].salary",
    }


@pytest.mark.parametrize("text", ["employee.salary", " [ employee ] . salary ", "Employee.SALARY"])
def test_spellings_of_a_rows_own_column(text):
    assert read_variable(text, office()) == read_variable("[employee].salary", office())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("employe.salary", "Did you mean 'employee'"),
        ("employee.sallary", "Did you mean 'salary'"),
        ("[employee, employee].salary", "employee via manager_id' or 'employee with manager_id"),
        ("[employee, team via team].salary", "does not name one join"),
        ("[team, employee with team_id, team via team_id].salary", "only reach the row just left"),
        ("salary", "Write employee.salary or team.salary"),
        ("wage", "Cannot read"),
        ("[employee.salary", "Cannot read"),
        ("[].salary", "Cannot read"),
        ("mean(recent(employee.salary))", "needs a span above 0"),
        ("mean(recent(employee.salary, 0))", "needs a span above 0"),
        ("mean(recent(employee.salary, 6, 7))", "skips all of its span"),
        ("mean(earlyer(employee.salary))", "Did you mean 'earlier'"),
        (7, "Cannot read"),
    ],
)
def test_mistakes_name_the_way_out(text, message):
    with pytest.raises(RrcdError, match=message):
        read_variable(text, office())
