"""From a file to a checked table. `table.read_table` takes these steps:

1. `sources` gives the file's grids of cells, through `delimited` or `workbook`.
2. `headings` finds the header's rows, and joins them above each column.
3. `meanings` reads each heading in the words of `vocabulary`; `column_choice` picks the
   columns, with the help of `comparisons` of their numbers. If two fit, the user must choose.
4. `rows` and `means` tell specimens from the rest, and `reshaping` gives each a row of its own.
5. `values` and `derived` give numbers in standard units, which `plausibility` checks.

`strand_columns` leads through steps 3 to 5, and `own_columns` does so for a user's own model.
Steps 1 and 2, `cells` and `dates` serve a table on any subject, such as the
`inspection_log`, whose own steps are in `log`.
"""
