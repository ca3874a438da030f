"""``python -m dstemplate``."""

from dstemplate.cli import main

main()
