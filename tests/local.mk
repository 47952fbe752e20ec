EXTRA_DIST += .flake8 tests/unit/unit.h tests/system

dist-hook:
	find $(distdir) -name __pycache__ -prune -exec rm -rf {} +
