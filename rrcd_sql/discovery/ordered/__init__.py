"""The ordered method: search over orders of the attributes, then confirm what it finds.

An ordinary test can be trusted on one kind of relational question: does this variable matter to
a column, given the column's causes, when the column cannot have caused it? Once the attributes
are in order, every question is of that kind. So we look for the order under which few causes
explain the data best, and test only then.
"""
