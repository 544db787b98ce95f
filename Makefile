# sudo resets PATH, so Go is also looked for where its installer puts it.
export PATH := $(PATH):/usr/local/go/bin:/usr/sbin:/sbin
export GO ?= $(shell PATH='$(PATH)' command -v go || echo go)
# The same flags for building, linting and testing, so that each package is compiled once.
export CGO_ENABLED := 0
export GOFLAGS += -trimpath -buildvcs=false
VERSION ?= 0.1.0
TOOLS := .cache/tools
LINT := .cache/lint/golangci-lint
LINT_RULES := scripts/lint/rules.go
APIDIFF := .cache/lint/apidiff
HELM := .cache/helm/bin/helm
HELM_VERSION := 4.2.0
C_FLAGS := -O2 -Wall -Werror

# $(call go_build,OUTPUT,VERSION,FLAGS)
go_build = $(GO) build -ldflags '-X main.version=$(2)' $(3) -o $(1) ./cmd/ngaplb

.PHONY: build demo test test-tools networks pair chart containers bench soak fuzz generate lint api provision clean

build:
	$(call go_build,bin/ngaplb,$(VERSION))

demo: build
	bin/ngaplb demo

provision:
	@scripts/provision

# PARTS picks some of: unit host 6.1 6.12
test:
	@echo 'building the tools for the tests'
	@$(MAKE) --silent test-tools
	@scripts/test $(PARTS)

# Every kind of host, on this kernel and in both guests.
networks: test-tools
	RUN=^TestHost scripts/test host 6.1 6.12

# All that is about a pair, with 50 power cuts, on this kernel and in both guests.
pair: test-tools
	NGAPLB_POWER_CUTS=50 RUN=^TestPair scripts/test host 6.1 6.12

chart: build $(HELM)
	@scripts/test chart

# conda-forge's build, where micromamba is at hand, saves minutes of compiling.
$(HELM):
	if command -v micromamba >/dev/null; then micromamba create -q -y -p $(abspath .cache/helm) -c conda-forge kubernetes-helm=$(HELM_VERSION); \
	else GOBIN=$(abspath $(@D)) $(GO) install helm.sh/helm/v4/cmd/helm@v$(HELM_VERSION); fi

# The image and the Compose example, under Docker and Podman.
containers: build test-tools
	@scripts/provision containers
	@scripts/test containers

test-tools: provision $(TOOLS)/peer-usrsctp $(TOOLS)/peer-kernel $(TOOLS)/ngaplb-next $(TOOLS)/ngaplb-released
	$(call go_build,$(TOOLS)/ngaplb,$(VERSION))
	$(GO) test -c -tags guest -o $(TOOLS)/guest.test ./tests
	$(GO) test -c -o $(TOOLS)/relay.test ./ctrl/relay

$(TOOLS)/peer-usrsctp $(TOOLS)/baseline: LIBS = -lusrsctp
$(TOOLS)/peer-kernel: LIBS = -DKERNEL -lsctp
$(TOOLS)/peer-usrsctp $(TOOLS)/peer-kernel: tests/peer/peer.c
$(TOOLS)/baseline: tests/peer/baseline.c
$(TOOLS)/peer-usrsctp $(TOOLS)/peer-kernel $(TOOLS)/baseline: tests/peer/sockets.h | provision
	@mkdir -p $(TOOLS)
	clang-16 $(C_FLAGS) -o $@ $(filter %.c,$^) $(LIBS) -pthread

# The upgrade test's new release: its datapath differs by an octet after the end.
.PHONY: $(TOOLS)/ngaplb-next
$(TOOLS)/ngaplb-next:
	@mkdir -p $(TOOLS)
	@{ cat bpf/relay_bpfel.o; echo; } >.cache/next.o
	@echo '{"Replace": {"bpf/relay_bpfel.o": ".cache/next.o"}}' >.cache/next.json
	$(call go_build,$@,$(VERSION)-next,-overlay .cache/next.json)

# The release that must upgrade in place and whose exported names must stay, from the repository's history.
RELEASED := b85f28d

# $(call unpack_release,DIRECTORY)
define unpack_release
rm -rf $(1)
mkdir -p $(1)
git -c safe.directory='$(CURDIR)' archive -o $(1)/source.tar $(RELEASED)
tar -C $(1) -xf $(1)/source.tar
endef

$(TOOLS)/ngaplb-released:
	$(call unpack_release,.cache/released)
	cd .cache/released && $(call go_build,$(abspath $@),$(RELEASED))
	rm -rf .cache/released

bench: build $(TOOLS)/baseline
	bin/ngaplb bench --scale --baseline $(TOOLS)/baseline $(BENCH_FLAGS)

soak: test-tools
	$(GO) test -tags soak -run Soak -v -timeout 20m ./tests

FUZZ_TIME ?= 30s
fuzz:
	@for target in sctp:FuzzInput ngap:FuzzScan ngap/node:FuzzReaders ctrl/config:FuzzParse internal/ip:FuzzRead ctrl/relay:FuzzMessage capture:FuzzRead internal/pair:FuzzApply; do \
		$(GO) test -run '^$$' -fuzz "$${target#*:}" -fuzztime $(FUZZ_TIME) "./$${target%:*}" || exit; done

generate: provision
	$(GO) generate ./bpf ./sim/bench
	$(GO) -C packaging/helm generate

$(LINT):
	GOBIN=$(abspath $(@D)) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

# The linter's cache does not notice a change in the rules, so each version of them has its own.
lint: export GOLANGCI_LINT_CACHE = $(abspath .cache/lint)/results-$(firstword $(shell cksum $(LINT_RULES)))
lint: $(LINT)
	for tags in soak,containers guest; do $(GO) vet -tags $$tags ./... && $(LINT) run --build-tags $$tags || exit; done
	cd packaging/helm && $(GO) vet ./... && $(abspath $(LINT)) run

$(APIDIFF):
	GOBIN=$(abspath $(@D)) $(GO) install golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f

api: $(APIDIFF)
	$(call unpack_release,.cache/api)
	scripts/check-api $(APIDIFF) .cache/api
	rm -rf .cache/api

clean:
	rm -rf bin dist .cache

include packaging/install.mk
