"""Parsers of rows and cells: CSV, text and workbooks. `parse.py` shows the order of the steps."""
