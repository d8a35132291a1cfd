// Package apple verifies what Apple signs, describes its payloads, and signs what Apple verifies.
package apple

import (
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // Pacific must exist on machines without a zone database
)

// An Environment is one of the two that Apple's servers send. Xcode and LocalTesting are never accepted.
type Environment string

// The environments, as Apple spells them.
const (
	Production Environment = "Production"
	Sandbox    Environment = "Sandbox"
)

// Environments lists both.
var Environments = []Environment{Production, Sandbox}

// ParseEnvironment reads an environment that a person wrote, in any letter case.
func ParseEnvironment(text string) (Environment, error) {
	for _, env := range Environments {
		if strings.EqualFold(text, string(env)) {
			return env, nil
		}
	}
	return "", fmt.Errorf("unknown environment %.40q; use production or sandbox", text)
}

// Lower is the form used in routes, subjects and flags.
func (e Environment) Lower() string { return strings.ToLower(string(e)) }

// An App is the identity that a payload must carry to be ours.
type App struct {
	ID       int64
	BundleID string
}

// Millis is UNIX time in milliseconds. Zero means absent.
type Millis int64

// At converts a time.
func At(t time.Time) Millis { return Millis(t.UnixMilli()) }

// Time returns the instant in UTC.
func (m Millis) Time() time.Time { return time.UnixMilli(int64(m)).UTC() }

// Pacific is the time zone of a Sales and Trends report day.
var Pacific = func() *time.Location {
	zone, err := time.LoadLocation("America/Los_Angeles")
	if err != nil {
		panic(err) // the zone database is embedded
	}
	return zone
}()

// ReportDay returns the Pacific day that t falls in, as midnight UTC, which is how Tenure holds dates.
func ReportDay(t time.Time) time.Time {
	year, month, day := t.In(Pacific).Date()
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
}
