"""Tables of outages, limits and capacities, as people keep them. What is unclear is asked, and not guessed.

`rows.read_rows` takes a table through these steps:

    sheet       the cells as text, with a row for each step of a notice's profile
    columns     each column's role: as stated or named (`roles`), or by its cells (`cells`)
    leftovers   the other columns are harmless, or a question
    statuses    which rows apply
    times       with `lengths` and `zones`
    amounts
    places      the sites and turbines, by their `names`
    notices     which row replaces which
    endings     when a row with no end is over

`recognising` notices a plan that was given as readings or weather.
"""
