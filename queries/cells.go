package queries

import (
	"database/sql"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/duckdb/duckdb-go/v2"
	"github.com/google/uuid"

	"github.com/tenure/tenure/internal/table"
)

func copyRows(rows *sql.Rows, out table.Writer) error {
	types, err := rows.ColumnTypes()
	if err != nil {
		return err
	}
	columns, typeNames := make([]table.Column, len(types)), make([]string, len(types))
	values, targets := make([]any, len(types)), make([]any, len(types))
	for i, t := range types {
		typeNames[i], targets[i] = t.DatabaseTypeName(), &values[i]
		columns[i] = table.Column{Name: t.Name(), Kind: kindOf(typeNames[i]), Type: typeNames[i]}
		// A JSON object cannot hold a name twice.
		for n := 1; slices.ContainsFunc(columns[:i], func(c table.Column) bool { return c.Name == columns[i].Name }); n++ {
			columns[i].Name = fmt.Sprintf("%s_%d", t.Name(), n)
		}
	}
	if err := out.Header(columns); err != nil {
		return err
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		row := make(table.Row, len(values))
		for i, value := range values {
			switch {
			case value == nil:
			case columns[i].Kind == table.JSON:
				encoded, err := json.Marshal(plain(value))
				if err != nil {
					return err
				}
				row[i] = new(string(encoded))
			default:
				row[i] = new(text(value, typeNames[i]))
			}
		}
		if err := out.Row(row); err != nil {
			return err
		}
	}
	return rows.Err()
}

func kindOf(typeName string) table.Kind {
	base, _, _ := strings.Cut(typeName, "(")
	switch {
	case strings.HasSuffix(typeName, "]") || slices.Contains([]string{"STRUCT", "TUPLE", "MAP", "UNION", "JSON", "VARIANT"}, base):
		return table.JSON
	case base == "BOOLEAN":
		return table.Bool
	case base == "DECIMAL":
		return table.Decimal
	case base == "DOUBLE" || base == "FLOAT":
		return table.Float
	case strings.HasSuffix(base, "INT") || strings.HasSuffix(base, "INTEGER") || base == "BIGNUM":
		return table.Integer
	}
	return table.Text
}

func text(value any, typeName string) string {
	switch value := value.(type) {
	case string:
		return value
	case float64:
		if size := math.Abs(value); size >= 1e-6 && size < 1e21 {
			return strconv.FormatFloat(value, 'f', -1, 64)
		}
	case time.Time:
		return timeText(value, typeName)
	case []byte:
		if id, err := uuid.FromBytes(value); err == nil && typeName == "UUID" {
			return id.String()
		}
		return hex.EncodeToString(value)
	case duckdb.Interval:
		return fmt.Sprintf("P%dM%dDT%sS", value.Months, value.Days, strconv.FormatFloat(float64(value.Micros)/1e6, 'f', -1, 64))
	}
	return fmt.Sprint(value)
}

func timeText(t time.Time, typeName string) string {
	switch typeName {
	case "DATE":
		return t.Format(time.DateOnly)
	case "TIME":
		return t.Format("15:04:05.999999")
	}
	return t.UTC().Format(time.RFC3339Nano)
}

// plain replaces, inside a list, struct or map, the values that encoding/json would refuse or write as their innards.
func plain(value any) any {
	switch value := value.(type) {
	case []any:
		for i, item := range value {
			value[i] = plain(item)
		}
	case map[string]any:
		for name, item := range value {
			value[name] = plain(item)
		}
	case duckdb.OrderedMap:
		object, items := map[string]any{}, value.Values()
		for i, key := range value.Keys() {
			object[text(key, "")] = plain(items[i])
		}
		return object
	case duckdb.Union:
		return plain(value.Value)
	case duckdb.Decimal, *big.Int:
		return json.Number(fmt.Sprint(value))
	case float64, float32:
		if number := fmt.Sprint(value); !json.Valid([]byte(number)) {
			return number
		}
	case time.Time, []byte, duckdb.Interval:
		return text(value, "")
	}
	return value
}
