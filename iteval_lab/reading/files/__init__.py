"""From a file or a data frame to the columns that were asked for, as they are stored.

`formats.load` opens any source. Text files and workbooks are grids of cells, in which `header` finds the row of column
names and `grid` the rows below it. `margins` then skips any rows of labels, units or totals.
"""
