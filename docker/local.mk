EXTRA_DIST += .dockerignore docker/Dockerfile docker/config/ringway.ini \
	docker/docker-compose.yml docker/etcd.Dockerfile docker/fleet/ringway.ini \
	docker/fresh.Dockerfile docker/make-base-image docker/make-minimal-root \
	docker/memcached.Dockerfile docker/ringway-ready docker/single.yml
