"""The report as one self-contained HTML page, and the pieces that notebooks show too."""
