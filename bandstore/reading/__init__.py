"""From an operator's files to a record, in stages.

========  =====================  ==========================================
stage     modules                result
========  =====================  ==========================================
table     `formats`              named columns, with each row's line
columns   `selection`, `roles`   the rows and columns that are meant
numbers   `numbers`, `units`     values in MW
times     `times`                one unambiguous time for each row
grid      `pieces`, `grid`       regular steps, with gaps filled or marked
========  =====================  ==========================================

`inputs` runs the first two and `series` the rest, for `record` and for `soc`. Each stage adds what
it repairs or assumes to a list of notes.
"""
