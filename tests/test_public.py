"""What a release has promised. public.txt may gain lines and keywords, and never loses one."""

import inspect
from pathlib import Path

import typer.main

import rrcd_sql
from rrcd_sql import simulation
from rrcd_sql.cli import app
from rrcd_sql.service.api import create_app
from rrcd_sql.service.guards import Access

MADE_BY_USERS = {"Knowledge", "Score"}
# Of these, docs/reference.md promises only some members.
PARTLY_PUBLIC = {
    "IndependenceTest": {"__call__"},
    "Model": {"name", "max_hops"},
    "RrcdError": set(),
    "Truth": set(),
}


def called(name, thing):
    if not callable(thing):
        return name
    parameters = inspect.signature(thing).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def names(module):
    for name in module.__all__:
        thing, place = getattr(module, name), f"{module.__name__}.{name}"
        is_class = inspect.isclass(thing)
        yield place if is_class and name not in MADE_BY_USERS else called(place, thing)
        if is_class:
            members = {*vars(thing), *inspect.get_annotations(thing)}
            public = {member for member in members if not member.startswith("_")}
            for member in members & PARTLY_PUBLIC.get(name, public):
                yield called(f"{place}.{member}", getattr(thing, member, None))


def flags(place, command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    yield " ".join([place, *(p.name.upper() + "..." * (p.nargs < 0) for p in arguments)])
    for option in (p for p in command.params if p not in arguments):
        value = "" if option.is_flag else " VALUE" + "..." * option.multiple
        yield from (f"{place} {flag}{value}" for flag in (*option.opts, *option.secondary_opts))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{place} {name}", inner)


def routes():
    for path, verbs in create_app({}, None, Access(), 4).openapi()["paths"].items():
        for verb, route in verbs.items():
            yield f"{verb.upper()} {path}"
            queries = (p["name"] for p in route.get("parameters", ()) if p["in"] == "query")
            yield from (f"{verb.upper()} {path}?{query}" for query in queries)


def surface():
    commands = flags("rrcd", typer.main.get_command(app))
    return sorted([*names(rrcd_sql), *names(simulation), *commands, *routes()])


def test_names_signatures_flags_and_routes_are_as_promised():
    assert surface() == Path(__file__).with_name("public.txt").read_text().splitlines()
