"""A checked study as plain data, which every other layer reads."""
