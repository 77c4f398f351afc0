"""Many stars at once: what Gaia's catalogue would say of them, and what a survey of them shows."""

__all__: list[str] = []
