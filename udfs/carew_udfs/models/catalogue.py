"""The list of failure models."""

from carew_udfs.errors import InputError, suggestion
from carew_udfs.models import auto, boosted, iwarp, leyp, mailhot, markov, nhpp, phm, poisson
from carew_udfs.records.contract import Model

MODELS = [
    poisson.MODEL,
    phm.MODEL,
    nhpp.MODEL,
    markov.MODEL,
    mailhot.MODEL,
    iwarp.MODEL,
    leyp.MODEL,
    boosted.MODEL,
    auto.MODEL,
]


def model_named(name: str) -> Model:
    by_name = {model.name: model for model in MODELS}
    if name.lower() not in by_name:
        raise InputError(f'There is no model "{name}". {suggestion(name, by_name)}')
    return by_name[name.lower()]
