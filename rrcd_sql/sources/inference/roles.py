"""Keys that are named for the part that a row plays, such as manager_id, and not for its table."""

from __future__ import annotations

from rrcd_sql.sources.words import is_key_name, item_names, words

_STAFF = {"employee", "staff", "worker", "personnel", "emp"}
_PEOPLE = {"user", "person", "member", "account"}

_ROLES: list[tuple[set[str], set[str]]] = [
    (
        {"manager", "mgr", "supervisor", "boss", "mentor", "rep", "representative", "salesperson"}
        | {"agent", "clerk", "cashier", "assignee", "approver"},
        _STAFF | _PEOPLE,
    ),
    ({"buyer", "client", "purchaser", "referrer"}, {"customer"} | _PEOPLE),
    (
        {"author", "owner", "creator", "sender", "recipient", "receiver", "seller", "reviewer"}
        | {"follower", "followee", "friend", "mother", "father", "spouse"},
        _PEOPLE,
    ),
]

# These say "a key" without a word such as "id".
_PHRASES = {
    ("reports", "to"): "manager",
    ("reportsto",): "manager",
    ("managed", "by"): "manager",
    ("assigned", "to"): "assignee",
    ("approved", "by"): "approver",
    ("referred", "by"): "referrer",
    ("created", "by"): "creator",
}


def plays_role(column: str, table: str, *, is_self: bool) -> bool:
    """Whether the column's name is a usual one for a key to that table.

    >>> plays_role("sales_rep_id", "staff", is_self=False)
    True
    >>> plays_role("sales_rep_id", "products", is_self=False)
    False
    """
    name = words(column)
    role = _PHRASES.get(name) or (name[-2] if len(name) > 1 and is_key_name(column) else None)
    if role == "parent":
        return is_self
    return any(role in roles and items & item_names(table) for roles, items in _ROLES)
