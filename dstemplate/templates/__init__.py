"""Rules, motifs and templates, and their check against an orbit."""
