"""Prepares the data for matching each failure to a pipe: by id, or else by place or address."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carew_sql.config.sections import Config
from carew_sql.engine.identifiers import GUID, id_keys
from carew_sql.loading.lookups import StagedLookup
from carew_sql.loading.matching.schemas import SCHEMAS
from carew_sql.loading.staged import Staged
from carew_sql.loading.values.missing_values import NO_IDS

if TYPE_CHECKING:
    from carew_sql.loading.places.placing import Placed


def without_stand_in_ids(pipes: Staged, failures: Staged) -> Staged:
    """Blank the failures' placeholder ids, such as 0 or -1, unless a pipe really has that id.

    Those failures can then be matched by place or address.
    """
    if "pipe_id" not in failures.values:
        return failures
    named, stand_ins = failures.values["pipe_id"], pa.array(NO_IDS)
    stand_ins = stand_ins.filter(pc.invert(pc.is_in(stand_ins, pipes.values["pipe_id"])))
    is_none = pc.is_in(named, stand_ins)
    cells = failures.cells["pipe_id"]
    blanked = replace(cells, text=pc.if_else(is_none, None, cells.text))
    failures = replace(failures, cells=failures.cells | {"pipe_id": blanked})
    return failures.with_values(pipe_id=pc.if_else(is_none, None, named))


def with_guids_as_listed(pipes: Staged, failures: Staged) -> Staged:
    """Rewrite each failure's GUID in the form that the pipe inventory uses."""
    named, listed = failures.values.get("pipe_id"), pipes.values["pipe_id"]
    if named is None or not pc.any(pc.match_substring_regex(named, GUID)).as_py():
        return failures
    rows = pc.index_in(id_keys(named), id_keys(listed), skip_nulls=True)
    return failures.with_values(pipe_id=pc.coalesce(listed.take(rows), named))


def matching_tables(
    config: Config,
    pipes: Staged,
    failures: Staged,
    lookups: list[StagedLookup],
    placed: "Placed | None",
) -> dict[str, pa.Table]:
    """Build every table that the matching SQL reads. Those of an unused method are empty."""
    tables, log = {name: schema.empty_table() for name, schema in SCHEMAS.items()}, config.failures
    candidates = None
    if placed is not None:
        from carew_sql.loading.places.placing import snap_candidates

        candidates = snap_candidates(placed, failures, log.snap_m)
    if candidates is not None:
        tables["snap_candidates"] = candidates
    if log.address is not None:
        from carew_sql.loading.matching.addresses import address_tables, logged_addresses

        blocks, settings = pipes, config.pipes.addresses
        block_of_pipe = pa.array(np.arange(len(pipes.selected)))
        for lookup in (own for own in lookups if own.settings.addresses):
            blocks, settings = lookup.staged, lookup.settings.addresses
            block_of_pipe = lookup.rows_for(pipes)
        assert settings is not None
        lines, logged = placed.lines if placed else None, logged_addresses(failures, log)
        tables |= address_tables(blocks, settings, block_of_pipe, pipes, lines, logged)
    snapping = {"is_used": [candidates is not None], "snap_m": [float(log.snap_m)]}
    return tables | {"snapping": pa.table(snapping)}
