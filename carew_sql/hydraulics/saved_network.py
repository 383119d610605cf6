"""Saves a hydraulic model as one row that no longer needs its file, and reads it back."""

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
from carew_udfs.hydraulics.plausibility import notes_on_values
from carew_udfs.hydraulics.project import FLOW_UNITS, EpanetProject
from carew_udfs.hydraulics.reading.lines import lines_of
from carew_udfs.hydraulics.reading.notes import notes_on_text
from carew_udfs.hydraulics.reading.refusals import refuse_cut_file, refuse_misreadings
from carew_udfs.hydraulics.reading.wntr_losses import notes_on_losses
from carew_udfs.hydraulics.source import Source
from duckdb import DuckDBPyConnection
from epanet import toolkit as en

from carew_sql.engine.database import quoted
from carew_sql.engine.encodings import marked_encoding
from carew_sql.engine.user_tables import UserTable

FORMAT_VERSION = 1
HEADLOSS_FORMULAS = ("Hazen-Williams", "Darcy-Weisbach", "Chezy-Manning")


def network_row(name: str, content: bytes, encoding: str | None) -> dict[str, Any]:
    """Check the content of an EPANET input file, and build its row, with one note to a line."""
    text, notes = _decoded(name, content, encoding)
    source, lines = Source(name, text), list(lines_of(text))
    refuse_cut_file(name, text, lines)
    refuse_misreadings(name, lines)
    with source.project() as project:
        network = Network.of(project)
        notes += [*notes_on_text(text, lines), *notes_on_values(project, network)]
        return _row(source, project, network, "\n".join(notes) or None)


def row_of(source: Source, notes: str | None) -> dict[str, Any]:
    """Build the row of a model that has been checked already, with the given notes."""
    with source.project() as project:
        return _row(source, project, Network.of(project), notes)


def _row(
    source: Source, project: EpanetProject, network: Network, notes: str | None
) -> dict[str, Any]:
    changes = {"demand_factors": source.demand_factors, "roughness": source.roughness}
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
    """Create a network table from a wntr model, noting what its EPANET file cannot hold."""
    if not hasattr(model, "junction_name_list"):
        raise InputError(
            "That is not a wntr WaterNetworkModel. For a file, use read_epanet in SQL."
        )
    from wntr.network import write_inpfile

    with tempfile.TemporaryDirectory(prefix="carew-") as folder:
        path = Path(folder) / "wntr model"
        try:
            write_inpfile(model, str(path))
        except (AttributeError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"wntr cannot write this model as an EPANET file ({error}). Fill in its missing "
                "values, and remove the controls that EPANET does not have."
            ) from None
        connection.execute(
            f"""create table {quoted(table)} as
            select * replace (nullif(concat_ws(chr(10), notes, $losses::varchar), '') as notes)
            from read_epanet($path)""",
            {"path": str(path), "losses": "\n".join(notes_on_losses(model)) or None},
        )


def _decoded(name: str, content: bytes, stated: str | None) -> tuple[str, list[str]]:
    encoding, notes = marked_encoding(content[:16]) or stated, []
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
        notes.append(
            "The file is not UTF-8, and was read as cp1252. If ids look wrong, give encoding."
        )
    return re.sub(r"\r\n?", "\n", text), notes


def source_of(network: pa.Table) -> Source:
    """Read the EPANET input text and its adjustments from a network's row."""
    row = UserTable("network", network)
    if (
        "inp" not in row
        or "format_version" not in row
        or len(row) != 1
        or row.column("inp").null_count
    ):
        raise InputError(
            "That table is not a network, which is one row. Make one with: "
            "create table net as from read_epanet('model.inp')."
        )
    if row.floats("format_version")[0] > FORMAT_VERSION:
        raise InputError("This network has a newer format. Upgrade carew-sql, or read it again.")
    adjustments = json.loads(row.text("adjustments")[0].as_py() or "{}")
    return Source(str(row.text("name")[0]), str(row.text("inp")[0]), **adjustments)
