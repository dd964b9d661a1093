"""From notebooks and prose to a report: `pipeline` executes, `builtin` and `quarto` render.

Notebooks need only `cells`, and `build.render` does the whole job for a project folder. Sweeps
share `reading`, `fingerprint` and `kernel`.
"""
