EXTRA_DIST += .ci/run .clang-format .clang-tidy .flake8 dev tests/unit/unit.h tests/system

dist-hook:
	find $(distdir) -name __pycache__ -prune -exec rm -rf {} +
