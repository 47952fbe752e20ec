EXTRA_DIST += tools/lab/__init__.py tools/lab/__main__.py tools/lab/report.py \
	tools/lab/stack.py tools/lab/tour.py
