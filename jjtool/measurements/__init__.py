"""Reading measured switching currents from a lab's data files.

`loading.load_measurements` is the entry point. Each file passes through three stages:

1. `formats/` parses it into a `Table` of numeric columns.
2. `readings.py` picks the columns and converts them to `Readings`: currents in amperes, in the file's order.
3. `events.py` turns those into a `Measurement`: sorted events, bins or levels, and the censored sweeps.

A fault raises `DataError`. Functions that take a list `notes` append warnings for the user to it.
"""
