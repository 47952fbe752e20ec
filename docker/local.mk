EXTRA_DIST += .dockerignore docker/Dockerfile docker/config/ringway.ini \
	docker/docker-compose.yml docker/make-base-image docker/memcached.Dockerfile \
	docker/ringway-ready
