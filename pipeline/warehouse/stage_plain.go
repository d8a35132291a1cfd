//go:build !duckdb_arrow

package warehouse

// The driver has its Arrow interface only under a build tag, so a plain `go build` copies every record.
var stage = stageCopy
