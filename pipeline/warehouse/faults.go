package warehouse

import (
	"errors"
	"regexp"

	"github.com/duckdb/duckdb-go/v2"
)

var (
	// ErrNewer means that a later version of Tenure wrote the file.
	ErrNewer = errors.New("upgrade Tenure")
	// ErrOtherStream means that the file holds events that the stream does not.
	ErrOtherStream = errors.New("holds events that this stream does not")
)

// A query can put words of its own into an error, but not at its start.
var (
	damage = regexp.MustCompile(`(?is)^(Data Corruption|Serialization) Error|^(IO|FATAL|INTERNAL) Error.*(corrupt|not a valid DuckDB database|could not read (enough|all) bytes|replaying WAL)`)
	fatal  = regexp.MustCompile(`(?is)^FATAL Error|^IO Error.*has been invalidated`)
	fault  = regexp.MustCompile(`(?i)^(IO|FATAL|INTERNAL|Data Corruption|Serialization) Error`)
)

func says(err error, words *regexp.Regexp) bool {
	cause, ok := errors.AsType[*duckdb.Error](err)
	return ok && words.MatchString(cause.Msg)
}

// IsFault reports whether an error is the warehouse's, and not a query's.
func IsFault(err error) bool { return says(err, fault) }

// IsDamaged reports whether an error means that the file must be built again.
func IsDamaged(err error) bool { return says(err, damage) }

// IsFatal reports whether an error means that the warehouse must be closed before it can be used again.
func IsFatal(err error) bool { return says(err, fatal) || IsDamaged(err) }
