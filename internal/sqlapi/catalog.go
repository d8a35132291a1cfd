package sqlapi

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/flight"
	"github.com/apache/arrow-go/v18/arrow/flight/flightsql"
	"github.com/apache/arrow-go/v18/arrow/flight/flightsql/schema_ref"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

// Tools are shown the views, and not the tables behind them.
const (
	catalogName = "warehouse"
	schemaName  = "main"
	tableType   = "VIEW"
)

// listing answers a catalog call, whose columns are all text or bytes.
func (s *flightServer) listing(schema *arrow.Schema, rows ...[]string) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	builder := array.NewRecordBuilder(s.Alloc, schema)
	defer builder.Release()
	for _, row := range rows {
		for i, field := range builder.Fields() {
			field.(interface{ AppendString(string) }).AppendString(row[i])
		}
	}
	chunks := make(chan flight.StreamChunk, 1)
	chunks <- flight.StreamChunk{Data: builder.NewRecordBatch()}
	close(chunks)
	return schema, chunks, nil
}

// like matches as SQL's LIKE does. No pattern matches everything.
func like(name string, pattern *string) bool {
	if pattern == nil {
		return true
	}
	expression := strings.NewReplacer(`\\_`, "_", `\\%`, "%", "_", ".", "%", ".*").Replace(regexp.QuoteMeta(*pattern))
	matched, _ := regexp.MatchString("^"+expression+"$", name) // what cannot be compiled matches nothing
	return matched
}

func inCatalog(filter flightsql.GetDBSchemas) bool {
	return like(catalogName, filter.GetCatalog()) && like(schemaName, filter.GetDBSchemaFilterPattern())
}

func tablesSchema(filter flightsql.GetTables) *arrow.Schema {
	if filter.GetIncludeSchema() {
		return schema_ref.TablesWithIncludedSchema
	}
	return schema_ref.Tables
}

func (s *flightServer) GetFlightInfoTables(_ context.Context, filter flightsql.GetTables, desc *flight.FlightDescriptor) (*flight.FlightInfo, error) {
	return s.info(desc, desc.Cmd, tablesSchema(filter)), nil
}

func (s *flightServer) DoGetTables(ctx context.Context, filter flightsql.GetTables) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	views, err := queries.Views(ctx, s)
	if err != nil {
		return nil, nil, err
	}
	wanted := inCatalog(filter) && (len(filter.GetTableTypes()) == 0 || slices.Contains(filter.GetTableTypes(), tableType))
	var rows [][]string
	for _, view := range views {
		if wanted && like(view.Name, filter.GetTableNameFilterPattern()) {
			rows = append(rows, []string{catalogName, schemaName, view.Name, tableType, string(flight.SerializeSchema(describe(view), s.Alloc))})
		}
	}
	return s.listing(tablesSchema(filter), rows...)
}

func describe(view queries.View) *arrow.Schema {
	var fields []arrow.Field
	for _, column := range view.Columns {
		field := table.ArrowSchema([]table.Column{column.Column}).Field(0)
		field.Metadata = arrow.NewMetadata([]string{flightsql.TypeNameKey, flightsql.RemarksKey}, []string{column.Type, column.About})
		fields = append(fields, field)
	}
	return arrow.NewSchema(fields, nil)
}

func (s *flightServer) GetFlightInfoCatalogs(_ context.Context, desc *flight.FlightDescriptor) (*flight.FlightInfo, error) {
	return s.info(desc, desc.Cmd, schema_ref.Catalogs), nil
}

func (s *flightServer) DoGetCatalogs(context.Context) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	return s.listing(schema_ref.Catalogs, []string{catalogName})
}

func (s *flightServer) GetFlightInfoSchemas(_ context.Context, _ flightsql.GetDBSchemas, desc *flight.FlightDescriptor) (*flight.FlightInfo, error) {
	return s.info(desc, desc.Cmd, schema_ref.DBSchemas), nil
}

func (s *flightServer) DoGetDBSchemas(_ context.Context, filter flightsql.GetDBSchemas) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	if !inCatalog(filter) {
		return s.listing(schema_ref.DBSchemas)
	}
	return s.listing(schema_ref.DBSchemas, []string{catalogName, schemaName})
}

func (s *flightServer) GetFlightInfoTableTypes(_ context.Context, desc *flight.FlightDescriptor) (*flight.FlightInfo, error) {
	return s.info(desc, desc.Cmd, schema_ref.TableTypes), nil
}

func (s *flightServer) DoGetTableTypes(context.Context) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	return s.listing(schema_ref.TableTypes, []string{tableType})
}

// Views have no keys, but JDBC tools ask for them and show an error if there is no answer.

func (s *flightServer) GetFlightInfoPrimaryKeys(_ context.Context, _ flightsql.TableRef, desc *flight.FlightDescriptor) (*flight.FlightInfo, error) {
	return s.info(desc, desc.Cmd, schema_ref.PrimaryKeys), nil
}

func (s *flightServer) DoGetPrimaryKeys(context.Context, flightsql.TableRef) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	return s.listing(schema_ref.PrimaryKeys)
}

func (s *flightServer) GetFlightInfoImportedKeys(_ context.Context, _ flightsql.TableRef, desc *flight.FlightDescriptor) (*flight.FlightInfo, error) {
	return s.info(desc, desc.Cmd, schema_ref.ImportedKeys), nil
}

func (s *flightServer) DoGetImportedKeys(context.Context, flightsql.TableRef) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	return s.listing(schema_ref.ImportedKeys)
}

func (s *flightServer) GetFlightInfoExportedKeys(_ context.Context, _ flightsql.TableRef, desc *flight.FlightDescriptor) (*flight.FlightInfo, error) {
	return s.info(desc, desc.Cmd, schema_ref.ExportedKeys), nil
}

func (s *flightServer) DoGetExportedKeys(context.Context, flightsql.TableRef) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	return s.listing(schema_ref.ExportedKeys)
}
