exampledir = $(docdir)/examples
dist_example_DATA = config/copies.ini config/discover.ini config/pools.ini config/ringway.ini
