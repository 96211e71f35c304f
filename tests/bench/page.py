"""The table in README.md, between its two marker comments."""
from programs import HERE

README = HERE / "README.md"
BEGIN, END = "<!-- begin of the table that run.py writes -->\n", "<!-- end of the table -->\n"
HEAD = "| benchmark | measured |", "| --- | --- |"


def format_table(rows: dict[str, str]) -> str:
    lines = [f"| {title} | {measured} |" for title, measured in rows.items()]
    return "\n".join([*HEAD, *lines])


def split_page() -> tuple[str, str, str]:
    """The text before the markers, between them, and after them."""
    before, rest = README.read_text(encoding="utf-8").split(BEGIN)
    table, after = rest.split(END)
    return before, table, after


def parse_table(table: str) -> dict[str, str]:
    rows = {}
    for line in table.strip().splitlines()[len(HEAD):]:
        title, measured = line.strip("| ").split(" | ")
        rows[title] = measured
    return rows


def write_table(new_rows: dict[str, str], titles: list[str]) -> None:
    """Writes the rows with these titles. Those that were not measured keep their figures."""
    before, table, after = split_page()
    known = parse_table(table) | new_rows
    rows = {title: known[title] for title in titles if title in known}
    README.write_text(f"{before}{BEGIN}\n{format_table(rows)}\n\n{END}{after}", encoding="utf-8")
