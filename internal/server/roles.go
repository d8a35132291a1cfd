package server

import (
	"fmt"
	"strings"

	"github.com/tenure/tenure/internal/suggest"
)

// Roles are the parts of Tenure that one process runs.
type Roles struct {
	// Runtime answers realtime calls.
	Runtime bool
	// Ingest receives and forwards notifications, and fetches reports.
	Ingest bool
	// Warehouse loads a DuckDB of its own, and does all that needs one.
	Warehouse bool
}

// AllRoles is a single server's.
var AllRoles = Roles{true, true, true}

// RoleNames are what ParseRoles takes.
var RoleNames = []string{"runtime", "ingest", "warehouse"}

// ParseRoles reads names with commas between them.
func ParseRoles(names string) (roles Roles, err error) {
	for name := range strings.SplitSeq(names, ",") {
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "runtime":
			roles.Runtime = true
		case "ingest":
			roles.Ingest = true
		case "warehouse":
			roles.Warehouse = true
		default:
			return roles, fmt.Errorf("%.40q is not a role; %s", name, suggest.Cure(name, RoleNames))
		}
	}
	return roles, nil
}

func (r Roles) String() string {
	var names []string
	for i, has := range []bool{r.Runtime, r.Ingest, r.Warehouse} {
		if has {
			names = append(names, RoleNames[i])
		}
	}
	return strings.Join(names, ",")
}
