# The DuckDB driver has its Arrow interface only under this tag. Without it, Tenure loads through the appender.
# Only pipeline/ differs, so that is vetted and linted both ways.
TAGS := duckdb_arrow
GOLANGCI_LINT_VERSION := 2.12.2
GOLANGCI_LINT := bin/tools/golangci-lint-$(GOLANGCI_LINT_VERSION)/bin/golangci-lint
NFPM_VERSION := v2.48.0
NFPM := bin/tools/nfpm-$(NFPM_VERSION)/nfpm
FUZZTIME ?= 20s

# The tag, or for a commit without one, a number that sorts before any release.
VERSION ?= $(shell git describe --tags --match 'v[0-9]*' 2>/dev/null || echo v0.0.0-0.$$(TZ=UTC git log -1 --date=format-local:%Y%m%d%H%M --format=%cd.g%h 2>/dev/null || echo unknown))
STAMP = -X github.com/tenure/tenure/internal/version.release=$(VERSION)
PACKAGE = tenure_$(VERSION:v%=%)_$(shell go env GOOS)_$(shell go env GOARCH)

.PHONY: demo test build install vet lint fuzz docs soak bench dist upgrade-check

demo: build
	bin/tenure demo

# `make vet` runs every check that `go test` would, and more.
test:
	go test -vet=off -tags $(TAGS) ./...
	@{ command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null || echo "The browser test was skipped: Chromium is not on the PATH."

build:
	go build -tags $(TAGS) -ldflags "$(STAMP)" -o bin/tenure ./cmd/tenure

# Into GOBIN (by default ~/go/bin), or PREFIX/bin if PREFIX is set.
install:
	$(if $(PREFIX),GOBIN="$(abspath $(DESTDIR)$(PREFIX))/bin") go install -tags $(TAGS) -ldflags "$(STAMP)" ./cmd/tenure

vet:
	go build -tags $(TAGS) ./...
	go vet -tags $(TAGS) ./...
	go vet ./pipeline/...

lint: $(GOLANGCI_LINT)
	$(GOLANGCI_LINT) run --build-tags $(TAGS) ./...
	$(GOLANGCI_LINT) run ./pipeline/...

# Building it takes minutes, so conda-forge's build is tried first.
$(GOLANGCI_LINT):
	{ command -v micromamba >/dev/null && micromamba create -q -y -p "$(abspath $(@D)/..)" --override-channels -c conda-forge golangci-lint==$(GOLANGCI_LINT_VERSION); } || \
		GOBIN="$(abspath $(@D))" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(GOLANGCI_LINT_VERSION)

# `make test` runs each fuzz target on its seeds only.
fuzz:
	@grep -rH --include='*_test.go' -o '^func Fuzz[A-Za-z0-9]*' . | while IFS=': ' read -r file _ name; do \
		go test -tags $(TAGS) -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) "$$(dirname $$file)" || exit 1; \
	done

# Writes docs/schema.md again from the views' comments.
docs:
	go test -tags $(TAGS) ./pipeline/warehouse -run TestSchemaDoc -update

soak:
	go test -tags $(TAGS) ./internal/drill -count 1 -timeout 30m -v -run Killed -kills 50

# For this system only, as DuckDB needs its C++ toolchain.
dist: $(NFPM)
	rm -rf dist
	go build -tags $(TAGS) -trimpath -ldflags "-s -w $(STAMP)" -o dist/$(PACKAGE)/tenure ./cmd/tenure
	git archive HEAD README.md docs deploy | tar -x -C dist/$(PACKAGE)
	tar -czf dist/$(PACKAGE).tar.gz -C dist $(PACKAGE)
	cd dist/$(PACKAGE) && VERSION=$(VERSION) ARCH=$(shell go env GOARCH) LIBC=$$(getconf GNU_LIBC_VERSION | cut -d' ' -f2) \
		$(abspath $(NFPM)) package --config deploy/deb/nfpm.yaml --target ../$(PACKAGE).deb
	rm -r dist/$(PACKAGE)
	cd dist && sha256sum $(PACKAGE).* > SHA256SUMS

$(NFPM):
	GOBIN="$(abspath $(@D))" go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)

# make upgrade-check FROM=COMMIT
upgrade-check: build
	scripts/upgrade-check $(FROM)

# Needs Linux, Node and 40 GB of disk. docs/performance.md explains BENCH and BENCHFLAGS.
BENCH ?= .
bench:
	go test -tags $(TAGS) ./internal/bench -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 3h -v $(BENCHFLAGS)
