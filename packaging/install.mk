PREFIX ?= /usr/local
DEB_ARCHES := amd64 arm64

ENGINE ?= $(shell command -v docker >/dev/null && echo docker || echo podman)

.PHONY: install deb image image-keepalived

install: build
	packaging/install bin/ngaplb '$(DESTDIR)' '$(PREFIX)'

deb: $(DEB_ARCHES:%=deb-%)

deb-%: build
	GOARCH=$* $(call go_build,.cache/deb/ngaplb-$*,$(VERSION))
	packaging/deb .cache/deb/ngaplb-$* $(VERSION) $*

image: build
	$(ENGINE) build -f packaging/Dockerfile -t ngaplb -t ngaplb:$(VERSION) .

image-keepalived: build
	$(ENGINE) build -f packaging/Dockerfile.keepalived $(if $(BASE),--build-arg BASE=$(BASE)) -t ngaplb-keepalived:$(VERSION) .
