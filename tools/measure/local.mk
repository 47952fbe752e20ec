EXTRA_DIST += tools/measure/__init__.py tools/measure/__main__.py tools/measure/debts.py \
	tools/measure/fleet.py tools/measure/growth.py tools/measure/listing.py \
	tools/measure/load.py tools/measure/refill.py \
	tools/measure/resize.py tools/measure/rigs.py tools/measure/soak.py tools/measure/table.py
