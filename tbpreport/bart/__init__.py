"""BART engines: a cohort in, posterior draws of the arms' mean outcomes out."""

from importlib import import_module

from tbpreport.bart.protocol import Engine
from tbpreport.errors import InputError, suggest

ENGINES = {"gibbs": "tbpreport.bart.gibbs", "pymc-bart": "tbpreport.bart.pymc_engine"}


def get_engine(name: str) -> Engine:
    """The `sample` function of the named engine, imported only now."""
    if name not in ENGINES:
        raise InputError(f"There is no engine {name!r}. {suggest(name, ENGINES)}")
    return import_module(ENGINES[name]).sample
