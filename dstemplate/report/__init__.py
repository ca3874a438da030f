"""Everything that is shown: plots, the page and notebook views."""
