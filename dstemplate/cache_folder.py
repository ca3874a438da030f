"""Where compiled code is kept between runs."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Return the folder that ``DSTEMPLATE_CACHE`` names, or else the user's cache."""
    return Path(os.environ.get("DSTEMPLATE_CACHE") or platformdirs.user_cache_dir("dstemplate"))
