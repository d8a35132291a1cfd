package instance

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

const (
	queryLogFormat = 1
	queryLogBytes  = 16 << 20
	loggedSQLBytes = 4 << 10
)

// Someone may look for a subscriber by a raw transaction id or account token, which no log may hold.
var rawIdentifier = regexp.MustCompile(`\d{11,}|(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)

type loggedQuery struct {
	Format  int       `json:"format"`
	At      time.Time `json:"at"`
	Via     string    `json:"via"`
	Seconds float64   `json:"seconds"`
	Rows    int       `json:"rows"`
	Error   string    `json:"error,omitempty"`
	SQL     string    `json:"sql"`
}

type countingWriter struct {
	table.Writer
	rows int
}

func (w *countingWriter) Row(row table.Row) error {
	w.rows++
	return w.Writer.Row(row)
}

// Guarded is the one way in for the SQL of analysts and readers: it is limited, and logged as having come via that way.
func (i *Instance) Guarded(via string) queries.Source {
	return queries.SourceFunc(func(ctx context.Context, sql string, out table.Writer) error {
		if i.Joined() {
			return i.server.query(ctx, via, sql, out)
		}
		started, counted := time.Now(), &countingWriter{Writer: out}
		err := i.read(ctx, func(ctx context.Context, o *opening) error { return o.engine.Guarded(ctx, sql, counted) })
		entry := loggedQuery{Format: queryLogFormat, At: started.UTC(), Via: via, Seconds: time.Since(started).Round(time.Millisecond).Seconds(), Rows: counted.rows, SQL: loggable(sql)}
		if err != nil {
			entry.Error = loggable(err.Error())
		}
		if err := i.logQuery(entry); err != nil {
			i.log.Warn("a query could not be logged", "error", err)
		}
		return err
	})
}

func loggable(text string) string {
	text = rawIdentifier.ReplaceAllString(text, "[id]")
	return text[:min(len(text), loggedSQLBytes)]
}

// logQuery keeps the log and the one before it.
func (i *Instance) logQuery(entry loggedQuery) error {
	i.logging.Lock()
	defer i.logging.Unlock()
	path := filepath.Join(i.Config.DataDir, queryLogFile)
	if info, err := os.Stat(path); err == nil && info.Size() > queryLogBytes {
		if err := os.Rename(path, path+".1"); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(file)
	encoder.SetEscapeHTML(false)
	return errors.Join(encoder.Encode(entry), file.Close())
}
