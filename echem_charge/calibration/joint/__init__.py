"""The fit of a cell's ageing to all its storage and cycling tests at once.

They cannot be fitted in turn: a stored cell is cycled at each check-up, and a cycled one also ages
with time. Read `regime`, `forecast` and `problem`, and then `procedure`.
"""
