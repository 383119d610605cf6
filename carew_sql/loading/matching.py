"""Gathers what can give a pipe to a failure that names none: its place, and its address."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from carew_sql.config import Config
from carew_sql.loading.lookups import StagedLookup
from carew_sql.loading.match_tables import SCHEMAS
from carew_sql.loading.staged import Staged

if TYPE_CHECKING:
    from carew_sql.loading.placing import Placed


def matching_tables(
    config: Config,
    pipes: Staged,
    failures: Staged,
    lookups: list[StagedLookup],
    placed: "Placed | None",
) -> dict[str, pa.Table]:
    """All that the cleaning SQL reads. Those of a way that the config does not use are empty."""
    tables, log = {name: schema.empty_table() for name, schema in SCHEMAS.items()}, config.failures
    candidates = None
    if placed is not None:
        from carew_sql.loading.placing import snap_candidates

        candidates = snap_candidates(placed, failures, log.snap_m)
    if candidates is not None:
        tables["snap_candidates"] = candidates
    if log.address is not None:
        from carew_sql.loading.addresses import address_tables, logged_addresses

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
