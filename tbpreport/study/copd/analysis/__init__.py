"""The case study's part of the report: its input, chains, tables and figures."""
