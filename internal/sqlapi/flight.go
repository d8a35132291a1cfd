package sqlapi

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/flight"
	"github.com/apache/arrow-go/v18/arrow/flight/flightsql"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

var errReadOnly = status.Error(codes.InvalidArgument, "only a single SELECT is allowed; the warehouse is changed through the stream alone")

// A flightServer keeps no state: a statement's handle is its SQL, so any replica can answer.
type flightServer struct {
	flightsql.BaseServer
	sourceFor func(access.Role) queries.Source
}

// WithFlight answers gRPC requests with Flight SQL, and passes all others on. The listener must speak HTTP/2.
func WithFlight(next http.Handler, tokens access.Tokens, sourceFor func(access.Role) queries.Source, version string) http.Handler {
	server := &flightServer{sourceFor: sourceFor}
	server.Alloc = memory.DefaultAllocator
	// These fail only for a value of a type that Flight SQL does not know.
	_ = errors.Join(
		server.RegisterSqlInfo(flightsql.SqlInfoFlightSqlServerName, "Tenure"),
		server.RegisterSqlInfo(flightsql.SqlInfoFlightSqlServerVersion, version),
		server.RegisterSqlInfo(flightsql.SqlInfoFlightSqlServerArrowVersion, arrow.PkgVersion),
		server.RegisterSqlInfo(flightsql.SqlInfoFlightSqlServerReadOnly, true),
		server.RegisterSqlInfo(flightsql.SqlInfoFlightSqlServerSql, true),
		server.RegisterSqlInfo(flightsql.SqlInfoFlightSqlServerTransaction, int32(flightsql.SqlTransactionNone)),
		server.RegisterSqlInfo(flightsql.SqlInfoIdentifierQuoteChar, `"`),
		server.RegisterSqlInfo(flightsql.SqlInfoSearchStringEscape, `\`),
	)
	auth := flight.CreateServerBasicAuthMiddleware(flightAuth{tokens})
	rpc := grpc.NewServer(grpc.UnaryInterceptor(auth.Unary), grpc.StreamInterceptor(
		func(srv any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
			return auth.Stream(srv, tokenInHeader{stream}, info, handler)
		}))
	flight.RegisterFlightServiceServer(rpc, flightsql.NewFlightServer(server))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ProtoMajor == 2 && strings.HasPrefix(r.Header.Get("Content-Type"), "application/grpc") {
			rpc.ServeHTTP(w, r)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

// tokenInHeader is needed as the library answers a handshake in a trailer, and net/http drops a trailer named Authorization.
type tokenInHeader struct{ grpc.ServerStream }

func (s tokenInHeader) SetTrailer(md metadata.MD) { _ = s.SendHeader(md) } // fails only if the client has gone

// flightAuth takes the token as a bearer token, or as the password of any user.
type flightAuth struct{ tokens access.Tokens }

func (a flightAuth) Validate(_, password string) (string, error) {
	_, err := a.IsValid(password)
	return password, err
}

func (a flightAuth) IsValid(token string) (any, error) {
	if role := a.tokens.RoleOf(token); role.Reads() {
		return role, nil
	}
	return nil, status.Error(codes.Unauthenticated, "give the analyst or admin token, as a bearer token or as the password")
}

func (s *flightServer) Query(ctx context.Context, sql string, out table.Writer) error {
	role, _ := flight.AuthFromContext(ctx).(access.Role)
	err := s.sourceFor(role).Query(ctx, sql, out)
	if err == nil {
		return nil
	}
	switch Status(err) {
	case http.StatusBadRequest:
		return status.Error(codes.InvalidArgument, err.Error())
	case http.StatusServiceUnavailable:
		return status.Error(codes.Unavailable, err.Error())
	}
	return status.Error(codes.ResourceExhausted, err.Error())
}

// schemaOf learns a query's columns without running it.
func (s *flightServer) schemaOf(ctx context.Context, sql string) (*arrow.Schema, error) {
	var empty table.Result
	err := s.Query(ctx, "from ("+queries.Bare(sql)+") limit 0", &empty)
	if status.Code(err) == codes.InvalidArgument { // for a message about the query as it was written
		err = s.Query(ctx, sql, &empty)
	}
	return table.ArrowSchema(empty.Columns), err
}

func (s *flightServer) info(desc *flight.FlightDescriptor, ticket []byte, schema *arrow.Schema) *flight.FlightInfo {
	return &flight.FlightInfo{
		FlightDescriptor: desc, Endpoint: []*flight.FlightEndpoint{{Ticket: &flight.Ticket{Ticket: ticket}}},
		Schema: flight.SerializeSchema(schema, s.Alloc), TotalRecords: -1, TotalBytes: -1,
	}
}

func (s *flightServer) results(ctx context.Context, sql string) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	schemas, chunks, failed := make(chan *arrow.Schema), make(chan flight.StreamChunk), make(chan error)
	send := func(chunk flight.StreamChunk, patience <-chan time.Time) error {
		select {
		case chunks <- chunk:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-patience:
			return &queries.LimitError{Message: "the result was cut off, as the client stopped reading it"}
		}
	}
	go func() {
		defer close(chunks)
		begun := false
		out := &table.Batches{
			Begin: func(schema *arrow.Schema) error { schemas <- schema; begun = true; return nil },
			Emit: func(batch arrow.RecordBatch) error {
				return send(flight.StreamChunk{Data: batch}, time.After(stallTime))
			},
		}
		err := s.Query(ctx, sql, out)
		if err == nil {
			err = out.Close()
		}
		if err != nil && begun {
			_ = send(flight.StreamChunk{Err: err}, nil) // fails only if the client has gone
		} else if err != nil {
			failed <- err
		}
	}()
	select {
	case schema := <-schemas:
		return schema, chunks, nil
	case err := <-failed:
		return nil, nil, err
	}
}

func (s *flightServer) schemaResult(ctx context.Context, sql string) (*flight.SchemaResult, error) {
	schema, err := s.schemaOf(ctx, sql)
	return &flight.SchemaResult{Schema: flight.SerializeSchema(schema, s.Alloc)}, err
}

func (s *flightServer) GetFlightInfoStatement(ctx context.Context, q flightsql.StatementQuery, desc *flight.FlightDescriptor) (*flight.FlightInfo, error) {
	schema, err := s.schemaOf(ctx, q.GetQuery())
	if err != nil {
		return nil, err
	}
	ticket, err := flightsql.CreateStatementQueryTicket([]byte(q.GetQuery()))
	return s.info(desc, ticket, schema), err
}

func (s *flightServer) GetSchemaStatement(ctx context.Context, q flightsql.StatementQuery, _ *flight.FlightDescriptor) (*flight.SchemaResult, error) {
	return s.schemaResult(ctx, q.GetQuery())
}

func (s *flightServer) DoGetStatement(ctx context.Context, ticket flightsql.StatementQueryTicket) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	return s.results(ctx, string(ticket.GetStatementHandle()))
}

func (s *flightServer) CreatePreparedStatement(ctx context.Context, request flightsql.ActionCreatePreparedStatementRequest) (flightsql.ActionCreatePreparedStatementResult, error) {
	schema, err := s.schemaOf(ctx, request.GetQuery())
	return flightsql.ActionCreatePreparedStatementResult{Handle: []byte(request.GetQuery()), DatasetSchema: schema, IsUpdate: new(false)}, err
}

func (s *flightServer) ClosePreparedStatement(context.Context, flightsql.ActionClosePreparedStatementRequest) error {
	return nil
}

func (s *flightServer) GetFlightInfoPreparedStatement(ctx context.Context, q flightsql.PreparedStatementQuery, desc *flight.FlightDescriptor) (*flight.FlightInfo, error) {
	schema, err := s.schemaOf(ctx, string(q.GetPreparedStatementHandle()))
	return s.info(desc, desc.Cmd, schema), err
}

func (s *flightServer) GetSchemaPreparedStatement(ctx context.Context, q flightsql.PreparedStatementQuery, _ *flight.FlightDescriptor) (*flight.SchemaResult, error) {
	return s.schemaResult(ctx, string(q.GetPreparedStatementHandle()))
}

func (s *flightServer) DoGetPreparedStatement(ctx context.Context, q flightsql.PreparedStatementQuery) (*arrow.Schema, <-chan flight.StreamChunk, error) {
	return s.results(ctx, string(q.GetPreparedStatementHandle()))
}

func (s *flightServer) DoPutCommandStatementUpdate(context.Context, flightsql.StatementUpdate) (int64, error) {
	return 0, errReadOnly
}

func (s *flightServer) DoPutPreparedStatementUpdate(context.Context, flightsql.PreparedStatementUpdate, flight.MessageReader) (int64, error) {
	return 0, errReadOnly
}
