"""What the commands share."""

from enum import StrEnum


class Renderer(StrEnum):
    auto = "auto"
    quarto = "quarto"
    builtin = "builtin"
