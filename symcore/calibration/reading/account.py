"""What was read: each column's role, and what was passed over."""

from typing import Any

from symcore.calibration.reading.labsheet import LabSheet


def sheet_account(sheet: LabSheet) -> dict[str, Any]:
    layout, headers = sheet.layout, sheet.table.headers
    roles = {key: [role for role, keys in sheet.roles.items() if key in keys] for key in headers}
    used = [key for key in headers if roles[key] not in ([], ["ignore"])]
    notes = [f"The table has {layout.folded}."] if layout.folded else []
    if once := [repr(headers[key]) for key in dict.fromkeys(sheet.written_once) if key in used]:
        notes.append(f"What is written once holds for the rows below it in {', '.join(once)}.")
    if above := [repr(headers[key]) for key in used if key in layout.stated and key != "sheet"]:
        notes.append(f"Taken from the lines above the rows: {', '.join(above)}.")
    return {
        "sheet": layout.sheet,
        "header_row": layout.header_row,
        "rows": len(sheet),
        "columns": [
            {"header": headers[key], "role": role, "by": sheet.basis[key]} for key in used for role in roles[key]
        ],
        "ignored": [headers[key] for key in headers if key not in used and key not in layout.stated],
        "notes": list(dict.fromkeys(notes + sheet.notes)),
    }
