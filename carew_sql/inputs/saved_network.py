"""A hydraulic model as one row that needs its file no longer, and back."""

import codecs
import json
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from carew_udfs.errors import InputError
from carew_udfs.hydraulics.network import Network
from carew_udfs.hydraulics.project import FLOW_UNITS
from carew_udfs.hydraulics.source import Source
from duckdb import DuckDBPyConnection
from epanet import toolkit as en

from carew_sql.database import quoted
from carew_sql.inputs.tables import UserTable
from carew_sql.loading.encodings import marked_encoding

FORMAT_VERSION = 1
HEADLOSS_FORMULAS = ("Hazen-Williams", "Darcy-Weisbach", "Chezy-Manning")


def network_row(name: str, content: bytes, encoding: str | None) -> dict[str, Any]:
    text, notes = _decoded(name, content, encoding)
    # These name other files, for saved hydraulics and for the report. A network needs neither.
    text = re.sub(r"(?im)^([ \t]*(HYDRAULICS[ \t]+(USE|SAVE)|FILE)[ \t])", r";\1", text)
    return row_of(Source(name, text), notes)


def row_of(source: Source, notes: str | None) -> dict[str, Any]:
    changes = {"demand_factors": source.demand_factors, "roughness": source.roughness}
    with source.project() as project:
        network = Network.of(project)
        return {
            "name": source.name,
            "junction_count": np.sum(network.node_kinds == en.JUNCTION),
            "tank_count": np.sum(network.node_kinds == en.TANK),
            "reservoir_count": np.sum(network.node_kinds == en.RESERVOIR),
            "pipe_count": np.sum(network.link_kinds <= en.PIPE),
            "pump_count": np.sum(network.link_kinds == en.PUMP),
            "valve_count": np.sum(network.link_kinds > en.PUMP),
            "flow_units": FLOW_UNITS[int(en.getflowunits(project.handle))][0],
            "headloss": HEADLOSS_FORMULAS[project.formula],
            "notes": notes,
            "format_version": FORMAT_VERSION,
            "adjustments": json.dumps(changes) if any(changes.values()) else None,
            "inp": source.text,
        }


def store_wntr_model(connection: DuckDBPyConnection, table: str, model: Any) -> None:
    if not hasattr(model, "junction_name_list"):
        raise InputError(
            "That is not a wntr WaterNetworkModel. For a file, use read_epanet in SQL."
        )
    from wntr.network import write_inpfile

    with tempfile.TemporaryDirectory(prefix="carew-") as folder:
        path = Path(folder) / "wntr model"
        write_inpfile(model, str(path))
        connection.execute(f"create table {quoted(table)} as from read_epanet(?)", [str(path)])


def _decoded(name: str, content: bytes, stated: str | None) -> tuple[str, str | None]:
    encoding, notes = marked_encoding(content[:16]) or stated, None
    try:
        codecs.lookup(encoding or "utf-8")
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"The encoding \"{encoding}\" is not known. Try 'cp1252'.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{name} is not {encoding} text. Give its real encoding.") from None
        # Only the spelling of ids is at stake, so this need not stop the work.
        text = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
        text = codecs.charmap_decode(content, "strict", text)[0]
        notes = "The file is not UTF-8, and was read as cp1252. If ids look wrong, give encoding."
    return re.sub(r"\r\n?", "\n", text), notes


def source_of(network: pa.Table) -> Source:
    row = UserTable("network", network)
    if "inp" not in row or "format_version" not in row or len(row) != 1:
        raise InputError(
            "That table is not a network, which is one row. Make one with: "
            "create table net as from read_epanet('model.inp')."
        )
    if row.floats("format_version")[0] > FORMAT_VERSION:
        raise InputError("This network has a newer format. Upgrade carew-sql, or read it again.")
    adjustments = json.loads(row.text("adjustments")[0].as_py() or "{}")
    return Source(str(row.text("name")[0]), str(row.text("inp")[0]), **adjustments)
