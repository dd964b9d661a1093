"""Figures. Each `draw_*` function draws on axes that it is given, so that panels compose.

Nothing here uses pyplot or changes Matplotlib's global settings.
"""
