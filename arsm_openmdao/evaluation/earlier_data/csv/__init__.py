"""Reads a table, however a spreadsheet or a solver saved it."""
