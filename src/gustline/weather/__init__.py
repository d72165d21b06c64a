"""Weather forecasts: their sources and runs, on the farm's clock and grid.

    files, replies, grids, folders
        | files.read_batches
    Batch      the rows of one file or model, as given. A weather folder keeps these (`archive`).
        | sources.read_weather: the history's clock, a source for each batch, the point nearest each site
    Weather    one source's rows, ready for the grid. A `Source` tells the farm its name and columns.
        | runs.by_site: interpolated within each run
    Runs       one source's runs at one site, as the farm holds them

`Batch` and `Weather` each hold their rows as `Records`, the table that the history is read into too.
Other types, such as the `Fields` in `grids/`, serve one step and do not leave it.
"""
