# Everyday tasks. `make` lists them.

LINTER_VERSION := v2.15.0
LINTER ?= bin/tools/$(LINTER_VERSION)/golangci-lint
TYPESCRIPT_VERSION := 5.9.3

# Where the Wi-Fi guest's programs are built. The guest sees it as /mnt.
GUEST := bin/guest

# Expanded only by the targets that use them.
SCRIPTS = $(shell grep -rlIE '^.!/(usr/)?bin/(env )?(ba)?sh' . \
	--exclude-dir=.git --exclude-dir=bin --exclude-dir=dist --exclude='*.go' --exclude='*.md' --exclude='*.txt*')
PACKAGES = $(patsubst $(shell go list -m)/%,./%/,$(shell go list ./...))
# The packages whose code or tests start a goroutine.
CONCURRENT = $(filter $(dir $(shell grep -rlE '^\s*go [a-z]|\.Go\b' --include='*.go' .)),$(PACKAGES))
# End-to-end tests that between them reach each of the daemon's goroutines.
RACE_E2E ?= OneCopyAcrossFourHops|OperatorsJoin|GoOnAcrossACrash|RadioGoesDown|DeviceIsMended|PortAppears|CaptureIsMended|Rotation|LabRunsAScript

.PHONY: help build demo fmt check check-fmt check-mod check-scripts check-js vet lint tools \
	test test-race fuzz chaos guest test-wifi bench-wifi bench experiments clean

help: ## List the tasks
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-14s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

build: ## Build mcastd, mcastctl and mcastlab into bin/
	CGO_ENABLED=0 go build -trimpath -o bin/ ./cmd/...

demo: ## Stream across a mesh of network namespaces and break a link
	go run ./cmd/mcastlab demo

fmt: $(LINTER) ## Format the code and sort its imports
	$(LINTER) fmt

check: check-fmt check-mod check-scripts check-js vet lint ## Run the six checks below

check-fmt: ## Check that the code is formatted
	@diff=$$(gofmt -d .) && [ -z "$$diff" ] || { printf '%s\nrun "make fmt"\n' "$$diff"; exit 1; }

check-mod: ## Check that go.mod and go.sum are tidy
	go mod tidy -diff

check-scripts: ## Run shellcheck on every shell script
	shellcheck $(SCRIPTS)

check-js: ## Check the types in the simulation report's JavaScript
	npx --yes -p typescript@$(TYPESCRIPT_VERSION) tsc --noEmit --allowJs --checkJs --strict \
		--target es2022 --lib es2022,dom internal/sim/report/web/page.js

vet: ## Run go vet
	go vet -tags wifi ./...

lint: $(LINTER) ## Run golangci-lint
	$(LINTER) run ./...

tools: $(LINTER) ## Install the pinned golangci-lint under bin/

bin/tools/%/golangci-lint:
	GOBIN=$(abspath $(@D)) go install -gcflags=all=-dwarf=false -ldflags=-s github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

test: ## Run the tests that need only Go
	go test ./...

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

chaos: ## Run 1,000 schedules of faults, and bursts of damaged frames, on each protocol
	go test ./internal/conformance -run 'TestChaos|TestDamage' -timeout 1h -schedules 1000 -bursts 100

guest: export CGO_ENABLED := 0
guest:
	go build -o $(GUEST)/ ./cmd/mcastd ./cmd/mcastctl
	go test -c -tags wifi -o $(GUEST)/ ./e2e/wifi ./internal/lab
	cp e2e/wifi/guest.sh $(GUEST)/

test-wifi: export WIFI_VM_TIMEOUT ?= 600
test-wifi: guest ## Test on Linux's Wi-Fi stack in a QEMU guest; RUN=regexp picks tests
	e2e/wifi/wifi-vm.sh $(GUEST) ./guest.sh test '$(value RUN)'

# On a real clock, an emulated processor cannot keep up with five daemons.
bench-wifi: export WIFI_VM_CLOCK := virtual
bench-wifi: export WIFI_VM_TIMEOUT ?= $(shell echo $$((1800 * $(or $(COUNT),1))))
bench-wifi: guest ## Compare with batman-adv on lossy Wi-Fi in that guest; RUN=regexp, COUNT=runs
	e2e/wifi/wifi-vm.sh $(GUEST) ./guest.sh bench '$(or $(value RUN),.)' $(or $(COUNT),1)

bench: ## Run the benchmarks
	go test -run '^$$' -bench . -benchmem ./...

experiments: ## Run the papers' experiments, and draw them in dist/experiments.html; SIM= adds flags
	mkdir -p dist
	go run ./cmd/mcastlab sim configs/experiments/*.toml --report dist/experiments.html $(SIM)

clean: ## Remove what the tasks built
	rm -rf bin dist
