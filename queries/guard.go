package queries

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// MaxQueryBytes is the longest SQL accepted.
const MaxQueryBytes = 256 << 10

const onlySelect = "only a single SELECT is allowed; the warehouse is changed through the stream alone"

// DuckDB's other table functions read files, run SQL given as text, or change settings.
var harmlessTableFunctions = []string{
	"range", "generate_series", "unnest", "repeat", "repeat_row", "json_each", "json_tree", "histogram", "histogram_values",
	"duckdb_columns", "duckdb_constraints", "duckdb_functions", "duckdb_keywords", "duckdb_schemas", "duckdb_tables",
	"duckdb_types", "duckdb_views", "pragma_table_info", "pragma_version", "pg_timezone_names",
}

// These build a value of any size in one step, which DuckDB neither counts against its memory nor can interrupt.
var inflatingFunctions = []string{"range", "generate_series", "repeat", "lpad", "rpad", "list_resize", "array_resize", "bitstring"}

const maxInflation = 1_000_000

var readingNodes = []string{"SELECT_NODE", "SET_OPERATION_NODE", "RECURSIVE_CTE_NODE", "CTE_NODE"}

// mayBeRead also lets Tenure's own macros pass.
func mayBeRead(function string) bool {
	return slices.Contains(harmlessTableFunctions, function) || slices.ContainsFunc(Macros(), func(m Macro) bool { return m.Name == function })
}

// guard asks DuckDB's own parser what the query is. A read-only transaction with external access off is not enough:
// it still runs `COMMIT; DELETE …`, and still reads and writes the warehouse's own file.
func guard(ctx context.Context, conn *sql.Conn, query string) error {
	if len(query) > MaxQueryBytes {
		return &QueryError{fmt.Sprintf("the query is longer than %d KiB", MaxQueryBytes>>10)}
	}
	// DuckDB stops reading at a NUL in one place and not in another.
	if strings.ContainsRune(query, 0) || strings.ToValidUTF8(query, "") != query {
		return &QueryError{"the query is not UTF-8 text"}
	}
	var serialized string
	if err := conn.QueryRowContext(ctx, "select json_serialize_sql(?::varchar)::varchar", query).Scan(&serialized); err != nil {
		return err
	}
	var parsed struct {
		ErrorType    string            `json:"error_type"`
		ErrorMessage string            `json:"error_message"`
		Statements   []json.RawMessage `json:"statements"`
	}
	switch err := json.Unmarshal([]byte(serialized), &parsed); {
	case err != nil:
		return &QueryError{"the query is nested too deeply"}
	case parsed.ErrorType == "parser":
		return &QueryError{"Parser Error: " + parsed.ErrorMessage}
	case len(parsed.Statements) != 1:
		return &QueryError{onlySelect}
	}
	var tree any // its shape is DuckDB's, and differs at every level
	if err := json.Unmarshal(parsed.Statements[0], &tree); err != nil {
		return err
	}
	return inspect(tree)
}

func inspect(node any) error {
	var children []any
	switch node := node.(type) {
	case []any:
		children = node
	case map[string]any:
		if err := inspectObject(node); err != nil {
			return err
		}
		for _, child := range node {
			children = append(children, child)
		}
	}
	for _, child := range children {
		if err := inspect(child); err != nil {
			return err
		}
	}
	return nil
}

func inspectObject(node map[string]any) error {
	kind, _ := node["type"].(string)
	tableName, _ := node["table_name"].(string)
	switch {
	case strings.HasSuffix(kind, "_NODE") && !slices.Contains(readingNodes, kind): // such as a DELETE inside a WITH
		return &QueryError{onlySelect}
	case strings.ContainsAny(tableName, `/\.`):
		return &QueryError{"queries cannot read files; load reports with `tenure import`"}
	case kind == "TABLE_FUNCTION":
		function, _ := node["function"].(map[string]any)
		if name, _ := function["function_name"].(string); !mayBeRead(strings.ToLower(name)) {
			return &QueryError{fmt.Sprintf("the table function %q does not exist or is not allowed; queries cannot read files or change settings", name)}
		}
		function["function_name"] = "" // it yields rows bit by bit, unlike the scalar function of the same name
	case kind == "FUNCTION":
		if name, _ := node["function_name"].(string); slices.Contains(inflatingFunctions, strings.ToLower(name)) && largestNumber(node) > maxInflation {
			return &QueryError{fmt.Sprintf("%s() would build one value of over a million items; use a smaller number, or the table function range() in FROM", name)}
		}
	}
	return nil
}

// largestNumber looks at the constants under a node.
func largestNumber(node any) (largest float64) {
	switch node := node.(type) {
	case []any:
		for _, child := range node {
			largest = max(largest, largestNumber(child))
		}
	case map[string]any:
		for name, child := range node {
			if number, err := strconv.ParseFloat(fmt.Sprint(child), 64); err == nil && (name == "value" || name == "text") {
				largest = max(largest, number)
			}
			largest = max(largest, largestNumber(child))
		}
	}
	return largest
}
