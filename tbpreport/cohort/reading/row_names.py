"""R's write.table starts each row with its name, and gives that column no header.

A header that has lost a name is as short, and to mistake it would shift columns. So rows are taken
to have names only on evidence, and the user is told.
"""

import re
from collections.abc import Sequence

from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading.request import fold
from tbpreport.errors import InputError

_IDENTIFIER = re.compile(
    r"(.*[\W_])?(id|no|nr|num|number|key)|id[\W_].*|(p|e|s|u|pat|pt|usubj|subj)id|seqn|obs|index|"
    r"(patient|subject|participant|person|case|record|study|row|serial)(id|no|nr)?"
)


def has_row_names(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    lines: Sequence[str],
    separator: str,
    notes: Notes,
) -> bool:
    """Whether the filled `rows` start with names. `lines` are the header and a row as typed."""
    if not rows or 2 * sum(len(row) == len(header) + 1 for row in rows) <= len(rows):
        return False
    rows = [row for row in rows if len(row) == len(header) + 1]
    names, quoted = [row[0] for row in rows], _quoted_as_by_r(lines, separator)
    counting = names in ([str(at + start) for at in range(len(rows))] for start in (0, 1))
    if quoted:  # write.csv never leaves a header short, so with commas names must be numbers
        numbered = "".join(names).isdigit()
        evident = len(set(names)) == len(names) and (separator in "\t " or numbered)
    else:  # between commas, the extra field may come from a decimal comma
        evident = counting and separator != ","
    if _IDENTIFIER.fullmatch(fold(header[0])):  # this may be the first column's own name
        evident = evident and _are_identifiers([row[1] for row in rows])
    if not any(row[-1].strip() for row in rows):
        if not (evident and quoted and counting):
            return False  # a separator ends each row
        evident = False
    if evident:
        notes.caution("row_names")
        return True
    raise InputError(
        f"The rows have {len(header) + 1} fields, but the header has {len(header)}. Add the name "
        "that it lacks, or put quotes around values that hold the separator. If the first field "
        "holds R's row names, write the file with row.names = FALSE."
    )


def _are_identifiers(cells: Sequence[str]) -> bool:
    measured = any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in cells)
    return len(set(cells)) == len(cells) and not measured


def _quoted_as_by_r(lines: Sequence[str], separator: str) -> bool:
    """R quotes the header, row names and text, but never a number."""
    header, row = ([cell.startswith('"') for cell in line.split(separator)] for line in lines)
    return header[0] and lines[0].endswith('"') and row[0] and not all(row)
