EXTRA_DIST += tests/bench/__main__.py tests/bench/contenders.py tests/bench/plot.py \
	tests/bench/rounds.py tests/bench/sections.py tests/bench/workloads.py
