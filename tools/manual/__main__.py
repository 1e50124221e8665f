"""Writes the pages that are made from the code, and the recipes' sample log."""

from tools.manual.pages import DOCS, pages
from tools.manual.sample_log import sample_log

if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
    (DOCS / "recipes" / "drive.nmea.gz").write_bytes(sample_log())
