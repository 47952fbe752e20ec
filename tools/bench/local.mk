EXTRA_DIST += tools/bench/__init__.py tools/bench/__main__.py tools/bench/contenders.py \
	tools/bench/events.py tools/bench/plot.py tools/bench/rounds.py \
	tools/bench/sections.py tools/bench/workloads.py
