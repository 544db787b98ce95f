PREFIX ?= /usr/local
DEB_ARCHES := amd64 arm64

.PHONY: install deb

install: build
	packaging/install bin/ngaplb '$(DESTDIR)' '$(PREFIX)'

deb: $(DEB_ARCHES:%=deb-%)

deb-%: build
	GOARCH=$* $(call go_build,.cache/deb/ngaplb-$*,$(VERSION))
	packaging/deb .cache/deb/ngaplb-$* $(VERSION) $*
