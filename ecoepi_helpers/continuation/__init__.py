"""continuation."""

__all__: list[str] = []
