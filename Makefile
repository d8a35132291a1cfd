# The DuckDB driver has its Arrow interface only under this tag. Without it, Tenure loads through the appender.
TAGS := duckdb_arrow
GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/tools/$(GOLANGCI_LINT_VERSION)/golangci-lint
FUZZTIME ?= 20s

.PHONY: demo test build install vet lint fuzz docs

demo: build
	bin/tenure demo

test:
	go test -tags $(TAGS) ./...
	go test ./pipeline/...
	@{ command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null || echo "The browser test was skipped: Chromium is not on the PATH."

build:
	go build -tags $(TAGS) -o bin/tenure ./cmd/tenure

# Into GOBIN (by default ~/go/bin), or PREFIX/bin if PREFIX is set.
install:
	$(if $(PREFIX),GOBIN="$(abspath $(DESTDIR)$(PREFIX))/bin") go install -tags $(TAGS) ./cmd/tenure

vet:
	go build -tags $(TAGS) ./...
	go vet -tags $(TAGS) ./...
	go vet ./...

lint: $(GOLANGCI_LINT)
	$(GOLANGCI_LINT) run --build-tags $(TAGS) ./...
	$(GOLANGCI_LINT) run ./pipeline/...

$(GOLANGCI_LINT):
	GOBIN="$(abspath $(@D))" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

# `make test` runs each fuzz target on its seeds only.
fuzz:
	@grep -rH --include='*_test.go' -o '^func Fuzz[A-Za-z0-9]*' . | while IFS=': ' read -r file _ name; do \
		go test -tags $(TAGS) -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) "$$(dirname $$file)" || exit 1; \
	done

# Writes docs/schema.md again from the views' comments.
docs:
	go test -tags $(TAGS) ./pipeline/warehouse -run TestSchemaDoc -update
