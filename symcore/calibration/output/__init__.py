"""The results as rows, text, plots, a workbook and a page."""
