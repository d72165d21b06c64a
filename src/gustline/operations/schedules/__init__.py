"""The way of a schedule.

`scheduler` goes through the products. `issuing` makes a version, `checks` may hold it, and `sending`
delivers it.
"""
