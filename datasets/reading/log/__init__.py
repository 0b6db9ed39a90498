"""One sheet of an inspection log. `sheet.read_sheet` takes these steps:

1. `columns` gives each header its key.
2. `rows` sets aside notes, totals and what is struck through.
3. `years` reads dates and ages. `context` adds the span, tendon and year that a row leaves to the
   rows above it, a sub-heading, a title or the sheet's name.
4. `readings` gives the findings, and `actions` the repairs.

`remarks` warns of damage in any text that none of them reads.
"""
