"""Phrases that the pages and the commands share."""


def counted(count: int, singular: str, plural: str = "") -> str:
    """Such as `1 pass` or `1,200 passes`. By default the plural adds an s."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
