"""One reader a format, each giving a System; and the exports."""
