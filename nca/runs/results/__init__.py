"""The results of both commands, from their definition to what a reader sees of them.

`schema` defines a result, and `storage` reads and writes it with its `provenance`. `ranking` scores
and orders its rules, and `notation` writes a figure with its error. `findings` stores what a task
has found. `columns`, `tables` and `overview` make the CSV files and the terminal's text.
"""

from nca.runs.results.notation import percent, plus_minus
from nca.runs.results.ranking import ranked, scores
from nca.runs.results.schema import Entry, Provenance, Result, StoredThreshold
from nca.runs.results.storage import (
    RESULT_NAME,
    flatten,
    plain,
    read_result,
    rule_entry,
    table_of,
    write_result,
)

__all__ = [
    "RESULT_NAME",
    "Entry",
    "Provenance",
    "Result",
    "StoredThreshold",
    "flatten",
    "percent",
    "plain",
    "plus_minus",
    "ranked",
    "read_result",
    "rule_entry",
    "scores",
    "table_of",
    "write_result",
]
