"""CSV cells that a spreadsheet shows as text and never runs as a formula."""

import json


def csv_cell(cell: object) -> object:
    if isinstance(cell, list):
        cell = json.dumps(cell, ensure_ascii=False)
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + cell
    return cell
