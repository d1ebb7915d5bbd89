"""Edits to a folder of crab tables."""

ROWS_FOR_2024 = {
    "summer_fishery": "2024,140000,1.9,0.07,0.02",
    "winter_fishery": "2024,4000,3000,4200",
    "trawl_survey": "2024,ADFG,2500,0.3,,,0.07,1",
    "comp_trawl": "2024,ADFG,150,.05,.03,.03,.05,.14,.2,.1,.02,0,0,.01,.03,.12,.15,.06,.01",
    "comp_summer_retained": "2024,2500,0,0,0,0,.2,.38,.18,.02,0,0,0,0,.06,.11,.04,.01",
}


def add_rows(folder, rows):
    for name, row in rows.items():
        with (folder / f"{name}.csv").open("a", encoding="utf-8") as file:
            file.write(row + "\n")


def replace_text(folder, name, old, new):
    file = folder / f"{name}.csv"
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), encoding="utf-8")


def truncate(folder, last_year):
    for file in folder.glob("*.csv"):
        header, *rows = file.read_text(encoding="utf-8").splitlines()
        if header.startswith("year,"):
            kept = [row for row in rows if int(row[:4]) <= last_year]
            file.write_text("\n".join([header, *kept]) + "\n", encoding="utf-8")
