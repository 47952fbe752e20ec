"""`./dev lab`. A newcomer runs it first, so it needs nothing from tests/."""
