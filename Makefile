# Everyday tasks. `make` lists them.

LINTER_VERSION := v2.12.2
LINTER ?= bin/tools/$(LINTER_VERSION)/golangci-lint
# Each checkout has its own cache. A shared one replays the findings of another checkout
# under that one's paths, where the linter can no longer read the nolint comments.
export GOLANGCI_LINT_CACHE := $(abspath bin/tools/lint-cache)
TYPESCRIPT_VERSION := 5.9.3

# Where the Wi-Fi guest's programs are built. The guest sees it as /mnt.
GUEST := bin/guest
# Where the package that the tests install is built.
TRIAL := bin/trial

# What `make release` builds; see deploy/package.sh.
RELEASE := $(addprefix deb:,amd64 arm64 armv7) $(addprefix tar:,amd64 arm64 armv7 mips mipsle)

# Expanded only by the targets that use them.
SCRIPTS = $(shell grep -rlIE '^.!/(usr/)?bin/(env )?(ba)?sh' . \
	--exclude-dir=.git --exclude-dir=bin --exclude-dir=dist --exclude='*.go' --exclude='*.md' --exclude='*.txt*')
PACKAGES = $(patsubst $(shell go list -m)/%,./%/,$(shell go list ./...))
# The packages whose code or tests start a goroutine.
CONCURRENT = $(filter $(dir $(shell grep -rlE '^\s*go [a-z]|\.Go\b' --include='*.go' .)),$(PACKAGES))
# The packages that have property tests.
PROPERTIES = $(sort $(dir $(shell grep -rlF rapid.Check --include='*_test.go' .)))
# End-to-end tests that between them reach each of the daemon's goroutines.
RACE_E2E ?= OneCopyAcrossFourHops|OperatorsJoin|GoOnAcrossACrash|RadioGoesDown|DeviceIsMended|PortAppears|CaptureIsMended|Rotation|LabRunsAScript

.PHONY: help build deb release demo fmt check check-fmt check-mod check-scripts check-js check-lua vet vet-mips lint tools tools-prebuilt \
	test test-releases test-race fuzz chaos trial-deb test-service guest test-wifi test-wifi-service bench-wifi bench experiments clean

help: ## List the tasks
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-18s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

build: ## Build mcastd, mcastctl and mcastlab into bin/
	CGO_ENABLED=0 go build -trimpath -o bin/ ./cmd/...

deb: ## Build the package for this machine into dist/
	rm -f dist/mcastd_*.deb
	GOFLAGS="$$(go env GOFLAGS) -trimpath" deploy/package.sh dist deb:native

release: ## Build the packages and archives for every platform into dist/release/
	rm -rf dist/release
	GOFLAGS="$$(go env GOFLAGS) -trimpath" deploy/package.sh dist/release $(RELEASE)

demo: ## Stream across a mesh of network namespaces and break a link
	go run ./cmd/mcastlab demo

fmt: $(LINTER) ## Format the code and sort its imports
	$(LINTER) fmt

check: check-fmt check-mod check-scripts check-js check-lua vet lint ## Run the seven checks below

check-fmt: ## Check that the code is formatted
	@diff=$$(gofmt -d .) && [ -z "$$diff" ] || { printf '%s\nrun "make fmt"\n' "$$diff"; exit 1; }

check-mod: ## Check that go.mod and go.sum are tidy
	go mod tidy -diff

check-scripts: ## Run shellcheck on every shell script
	shellcheck $(SCRIPTS)

check-js: ## Check the types in the simulation report's JavaScript
	npx --yes -p typescript@$(TYPESCRIPT_VERSION) tsc --noEmit --allowJs --checkJs --strict \
		--target es2022 --lib es2022,dom internal/sim/report/web/page.js

check-lua: ## Run luacheck on the Wireshark dissector
	luacheck deploy/wireshark

vet: ## Run go vet
	go vet -tags wifi,service ./...

lint: $(LINTER) ## Run golangci-lint
	$(LINTER) run ./...

vet-mips: ## Run go vet for a 32-bit, big-endian processor
	CGO_ENABLED=0 GOARCH=mips GOMIPS=softfloat go vet -trimpath ./...

tools: $(LINTER) ## Install the pinned golangci-lint under bin/

tools-prebuilt: ## Take it from conda-forge with micromamba, instead of building it
	micromamba create -qy -p $(abspath $(dir $(LINTER)))/conda --override-channels -c conda-forge golangci-lint=$(LINTER_VERSION:v%=%)
	ln -sf conda/bin/golangci-lint $(LINTER)

bin/tools/%/golangci-lint:
	GOBIN=$(abspath $(@D)) go install -gcflags=all=-dwarf=false -ldflags=-s github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

test: ## Run the tests that need only Go
	go test ./...

test-releases: ## Run those of them that hold the code against each release; RUN=regexp picks tests
	go test ./internal/routertest/released
	go test ./e2e -run 'TestReleases//$(value RUN)'

test-race: ## Run the race detector on the packages that have goroutines
	go test -race -short $(filter-out ./e2e/ ./internal/sim/report/,$(CONCURRENT))
	go test -race -short ./e2e -run '$(RACE_E2E)'

# Left alone, Go spends most of a short run shrinking long inputs.
fuzz: FUZZTIME ?= 1m
fuzz: ## Run every fuzz target for FUZZTIME each; RUN=regexp picks targets
	@grep -rEo --include='*_test.go' '^func Fuzz\w+' cmd internal pkg | sed 's|/[^/]*:func | |' | sort | \
		grep -E '$(value RUN)' | while read -r package target; do \
		echo "$$package $$target"; \
		go test "./$$package" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 10x || exit 1; \
	done

chaos: ## Run 50,000 cases of each property test, then faults and damaged frames on each protocol
	RAPID_CHECKS=50000 go test -count 1 -timeout 1h $(PROPERTIES)
	go test ./internal/routertest/conformance -run 'TestChaos|TestDamage' -timeout 1h -schedules 1000 -bursts 100

# With no -trimpath it shares the guest's compiled code, and it is not compressed.
trial-deb:
	rm -rf $(TRIAL)
	DPKG_DEB_COMPRESSOR_TYPE=none deploy/package.sh $(TRIAL) deb:native

test-service: trial-deb ## Test the package under systemd in a container, and `go install`; RUN=regexp picks tests
	MCASTD_DEB=$$(realpath $(TRIAL)/*.deb) go test -count 1 -tags service -v ./e2e/service -run '$(value RUN)'

guest: export CGO_ENABLED := 0
guest:
	go build -o $(GUEST)/ ./cmd/mcastd ./cmd/mcastctl
	go test -c -tags wifi -o $(GUEST)/ ./e2e/wifi ./internal/lab
	cp e2e/wifi/guest.sh $(GUEST)/

test-wifi: export WIFI_VM_TIMEOUT ?= 600
test-wifi: guest ## Test on Linux's Wi-Fi stack in a QEMU guest; RUN=regexp picks tests
	e2e/wifi/wifi-vm.sh $(GUEST) ./guest.sh test '$(value RUN)'

test-wifi-service: export WIFI_VM_TIMEOUT ?= 600
test-wifi-service: guest trial-deb ## Follow the deployment guide under systemd in that guest
	rm -f $(GUEST)/*.deb
	cp $(TRIAL)/*.deb docs/deployment.md $(GUEST)/
	root=$$(e2e/service/make-root.sh) && WIFI_VM_ROOT=$$root e2e/wifi/wifi-vm.sh $(GUEST) ./guest.sh service

# On a real clock, an emulated processor cannot keep up with five daemons.
bench-wifi: export WIFI_VM_CLOCK := virtual
bench-wifi: export WIFI_VM_TIMEOUT ?= $(shell echo $$((5400 * $(or $(COUNT),1))))
bench-wifi: guest ## Compare with batman-adv on lossy Wi-Fi in that guest; RUN=regexp, COUNT=runs
	e2e/wifi/wifi-vm.sh $(GUEST) ./guest.sh bench '$(or $(value RUN),.)' $(or $(COUNT),1)

bench: ## Run the benchmarks
	go test -run '^$$' -bench . -benchmem ./...

experiments: ## Run the papers' experiments, and draw them in dist/experiments.html; SIM= adds flags
	mkdir -p dist
	go run ./cmd/mcastlab sim configs/experiments/*.toml --report dist/experiments.html $(SIM)

clean: ## Remove what the tasks built
	rm -rf bin dist
