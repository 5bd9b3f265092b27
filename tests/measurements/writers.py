"""Functions that save one measurement with each format's own library, in a layout that `rng` draws.

Each takes a folder, the switching currents in uA and a generator. It returns the file, and the keys under `data` that
name the currents.
"""

import io
import json
import sqlite3

import h5py
import hdf5storage
import netCDF4
import nptdms
import numpy as np
import pandas as pd
import scipy.io
import xarray as xr
import xlwt


def pick(rng, *options):
    return options[rng.integers(len(options))]


def monitor(rng, size):
    """Return a second current that could be mistaken for the switching currents."""
    return rng.normal(20, 0.3, size)


def beside(rng, size):
    """Return none to two other arrays by name."""
    others = {"Itest_uA": monitor(rng, pick(rng, size, 50)), "T_K": rng.normal(4, 0.01, size), "rep": np.arange(size)}
    return {name: values for name, values in others.items() if rng.random() < 0.4}


def reshaped(rng, values):
    return values.reshape(pick(rng, (-1,), (-1,), (1, -1), (-1, 1), (4, -1), (-1, 8), (2, 4, -1)))


def nested(rng, values):
    """Return MATLAB variables that hold the values in an array, a struct, a struct array or a cell, and their name."""
    parts = np.split(values, [90, 250])
    cell = np.empty(3, object)
    cell[:] = parts
    fields = [("Isw_uA", object), ("T", object)]
    return pick(
        rng,
        ({"Isw_uA": reshaped(rng, values)}, "Isw_uA"),
        ({"s": {"inner": {"Isw_uA": values, "note": "cold"}}}, "Isw_uA"),
        ({"run": np.array([(part, np.array(4.2)) for part in parts], fields)}, "run.Isw_uA"),
        ({"run": np.array([(np.array(value), np.array(4.2)) for value in values], fields)}, "run.Isw_uA"),
        ({"Isw_uA": cell}, "Isw_uA"),
    )


def matlab(folder, values, rng):
    variables, name = nested(rng, values)
    scipy.io.savemat(folder / "d.mat", variables | beside(rng, len(values)), do_compression=pick(rng, True, False))
    return folder / "d.mat", {"column": name}


def matlab_4(folder, values, rng):
    variables = {"Isw_uA": values.reshape(pick(rng, (-1, 1), (4, -1))), "note": "cold"} | beside(rng, len(values))
    scipy.io.savemat(folder / "d.mat", variables, format="4")
    return folder / "d.mat", {"column": "Isw_uA"}


def matlab_7_3(folder, values, rng):
    variables, name = nested(rng, values)
    hdf5storage.savemat(str(folder / "d.mat"), variables | beside(rng, len(values)), store_python_metadata=False)
    return folder / "d.mat", {"column": name}


def numpy_archive(folder, values, rng):
    records = np.rec.fromarrays([values, np.arange(len(values))], names="Isw_uA,n")
    arrays = pick(rng, {"Isw_uA": np.asfortranarray(reshaped(rng, values))}, {"log": records})
    notes = pick(rng, {}, {"settings": np.array({"gain": 100})})
    pick(rng, np.savez, np.savez_compressed)(folder / "d.npz", **arrays, **notes, **beside(rng, len(values)))
    return folder / "d.npz", {"column": "Isw_uA"}


def hdf5(folder, values, rng):
    name = pick(rng, "Isw", "run 3/data/Isw")
    with h5py.File(folder / "d.h5", "w", userblock_size=pick(rng, 0, 512, 4096)) as file:
        packed = rng.random() < 0.3
        stored = np.round((values - 40) * 1e6).astype(">i4") if packed else values
        dataset = file.create_dataset(name, data=reshaped(rng, stored), compression=pick(rng, None, "gzip"))
        dataset.attrs.update({"units": "uA"} | ({"scale_factor": 1e-6, "add_offset": 40.0} if packed else {}))
        file.update(beside(rng, len(values)) | pick(rng, {}, {"S21": np.exp(1j * values)}))
    return folder / "d.h5", {"column": name}


def netcdf(folder, values, rng):
    kind = pick(rng, "NETCDF4", "NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA")
    with netCDF4.Dataset(folder / "d.nc", "w", format=kind) as root:
        group = root.createGroup("cold") if kind == "NETCDF4" and rng.random() < 0.5 else root
        root.createDimension("rep", pick(rng, None, len(values), len(values) + 30))
        packed = rng.random() < 0.5
        variable = group.createVariable("Isw", "i4" if packed else "f8", ("rep",), fill_value=pick(rng, None, -9999))
        variable.setncatts({"units": "uA"} | ({"scale_factor": 1e-6, "add_offset": 40.0} if packed else {}))
        variable[: len(values)] = values
        if rng.random() < 0.5:  # a trace for each event must not multiply the events
            root.createDimension("time", 7)
            root.createVariable("trace", "f4", ("rep", "time"))[: len(values)] = rng.normal(size=(len(values), 7))
    return folder / "d.nc", {"column": "Isw"}


def xarray_grid(folder, values, rng):
    axes = pick(rng, ("B", "rep"), ("rep", "B"))
    grid = values.reshape((4, -1) if axes[0] == "B" else (-1, 4))
    dataset = xr.Dataset({"Isw": (axes, grid, {"units": "uA"})}, {"B": [3.0, 1, 2, 0], "rep": range(len(values) // 4)})
    encoding = pick(rng, {}, {"dtype": "i4", "scale_factor": 1e-6, "_FillValue": -1})
    dataset.to_netcdf(folder / "d.nc", engine=pick(rng, "netcdf4", "scipy"), encoding={"Isw": encoding})
    return folder / "d.nc", {"column": "Isw"}


def tdms(folder, values, rng):
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear", "NI_Scale[0]_Linear_Slope": 1e-6}
    scale |= {"NI_Scale[0]_Linear_Y_Intercept": 40.0, "NI_Scaling_Status": "unscaled"}
    stored, properties = pick(rng, (values, {}), (np.round((values - 40) * 1e6).astype("i4"), scale))
    with nptdms.TdmsWriter(folder / "d.tdms") as writer:
        for part in np.array_split(stored, pick(rng, 1, 5)):
            writer.write_segment([nptdms.ChannelObject("run", "Isw", part, properties | {"unit_string": "uA"})])
        for name, other in beside(rng, len(values)).items():
            writer.write_segment([nptdms.ChannelObject("aux", name, other)])
    return folder / "d.tdms", {"column": "Isw"}


def frame(rng, values):
    others = {name: other for name, other in beside(rng, len(values)).items() if len(other) == len(values)}
    return pd.DataFrame(others | {"Isw_uA": values})


def workbook(folder, values, rng):
    path = folder / pick(rng, "d.xlsx", "d.ods")
    offsets = {"startrow": pick(rng, 0, 3), "startcol": pick(rng, 0, 2)}
    frame(rng, values).to_excel(path, index=pick(rng, True, False), **offsets)
    return path, {"column": "Isw_uA"}


def old_workbook(folder, values, rng):
    book, top = xlwt.Workbook(), pick(rng, 0, 4)
    sheet = book.add_sheet("data")
    for place, (name, column) in enumerate(frame(rng, values).items()):
        for row, cell in enumerate([name, *column.tolist()]):
            sheet.write(top + row, place, cell)
    book.save(str(folder / "d.xls"))
    return folder / "d.xls", {"column": "Isw_uA"}


def pandas_json(folder, values, rng):
    orient = pick(rng, "columns", "records", "split", "index", "table", "lines")
    frame(rng, values).to_json(folder / "d.json", orient=orient.replace("lines", "records"), lines=orient == "lines")
    return folder / "d.json", {"column": "Isw_uA"}


def plain_json(folder, values, rng):
    document, name = pick(
        rng,
        ({"Isw_uA": reshaped(rng, values).tolist()}, "Isw_uA"),
        ({"Isw": {"values": values.tolist(), "unit": "uA"}}, "Isw"),
        ({"Isw": [*values.tolist(), None], "units": {"Isw": "uA"}}, "Isw"),
        ({"runs": [{"T": 4.2, "Isw_uA": part.tolist()} for part in np.split(values, [90])]}, "runs.Isw_uA"),
    )
    document |= {key: other.tolist() for key, other in beside(rng, len(values)).items()}
    text = json.dumps(document, indent=pick(rng, None, 2))
    (folder / "d.json").write_text(text, pick(rng, "utf-8", "utf-8-sig", "utf-16"))
    return folder / "d.json", {"column": name}


def save_qcodes_database(path, runs):
    """Save runs as QCoDeS does. Each has a name, the units of its set points and its measured parameters, and rows."""
    with sqlite3.connect(path) as database:
        database.executescript(
            "CREATE TABLE runs (run_id INTEGER PRIMARY KEY, name, result_table_name, is_completed, guid);"
            "CREATE TABLE layouts (layout_id INTEGER PRIMARY KEY, run_id, parameter, label, unit);"
            "CREATE TABLE dependencies (dependent, independent, axis_num);"
        )
        for number, (name, set_points, measured, rows) in enumerate(runs, 1):
            table, units = f"results-1-{number}", set_points | measured
            database.execute("INSERT INTO runs VALUES (?, ?, ?, 1, ?)", (number, name, table, f"guid-{number}"))
            add = "INSERT INTO layouts VALUES (NULL, ?, ?, '', ?)"
            keys = {key: database.execute(add, (number, key, unit)).lastrowid for key, unit in units.items()}
            links = [(keys[key], keys[other], axis) for key in measured for axis, other in enumerate(set_points)]
            database.executemany("INSERT INTO dependencies VALUES (?, ?, ?)", links)
            database.execute(f'CREATE TABLE "{table}" (id INTEGER PRIMARY KEY, {", ".join(units)})')
            cells = [[_sql_cell(row.get(key)) for key in units] for row in rows]
            database.executemany(f'INSERT INTO "{table}" VALUES (NULL{", ?" * len(units)})', cells)
    database.close()
    return path


def _sql_cell(value):
    if not isinstance(value, np.ndarray):
        return value
    np.save(stream := io.BytesIO(), value)
    return stream.getvalue()


def qcodes_database(folder, values, rng):
    cells = pick(rng, values.tolist(), np.split(values, 4))
    rows = [
        {"rep": k, key: cell}
        for k, item in enumerate(cells)
        for key, cell in (("Isw", item), ("T", rng.normal(4, 0.01)))
    ]
    runs = [("switching", {"rep": ""}, {"Isw": "uA", "T": "K"}, rows)]
    test = ("test", {"rep": ""}, {"Isw": "uA"}, [{"rep": k, "Isw": value} for k, value in enumerate(monitor(rng, 50))])
    save_qcodes_database(folder / "d.db", pick(rng, runs, [test, *runs], [*runs, test]))
    return folder / "d.db", {"run": "switching"}


WRITERS = [
    matlab,
    matlab_4,
    matlab_7_3,
    numpy_archive,
    hdf5,
    netcdf,
    xarray_grid,
    tdms,
    workbook,
    old_workbook,
    pandas_json,
    plain_json,
    qcodes_database,
]
