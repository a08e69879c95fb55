"""From an operator's files to a record, in stages.

=========  ================================  ==========================================
stage      modules                           result
=========  ================================  ==========================================
bytes      `sources`                         unpacked files
table      `delimited`, `typed`, `layout`    named columns, with each row's line
columns    `selection`, `roles`              the rows and columns that are meant
numbers    `numbers`, `units`                values in MW
times      `timeline`, `stamps`, `clock`     one unambiguous time for each row
grid       `pieces`, `grid`                  regular steps, with gaps filled or marked
=========  ================================  ==========================================

`record` runs them in that order. Each stage adds what it repairs or assumes to a list of notes.
"""
