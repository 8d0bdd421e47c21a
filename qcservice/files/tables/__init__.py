"""Reading tables from CSV and xlsx: cells, headings, columns, dates and units."""
