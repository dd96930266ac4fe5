"""Tables as planners keep them, in CSV files and workbooks: cells, headings, units, dates and plans."""
