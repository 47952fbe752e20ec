EXTRA_DIST += tests/lab/__main__.py tests/lab/report.py tests/lab/stack.py \
	tests/lab/test_tour.py tests/lab/tour.py
