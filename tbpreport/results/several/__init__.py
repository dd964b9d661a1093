"""Presenting a result whose arms are named: its rules, then all pairs and all arms at once."""
