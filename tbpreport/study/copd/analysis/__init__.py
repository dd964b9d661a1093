"""The case study's part of the report: its input, chains, tables, figures and sentences."""
