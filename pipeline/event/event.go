// Package event defines what Tenure stores in its stream. The JSON names and the subjects are a stored format: a field
// may be added, but none changes its meaning without a new version in the subject. See docs/events.md.
//
// No field holds a raw identifier. Those of type Hash are keyed hashes, and those of type Sealed are encrypted.
package event

import (
	"strconv"

	"github.com/tenure/tenure/internal/apple"
)

// Subjects. A message holds one or more events of its subject's type, as JSON, one to a line.
const (
	AllSubjects           = "tenure.>"
	NotificationSubject   = "tenure.v1.notification"
	DecisionSubject       = "tenure.v1.decision"
	ReportPartSubject     = "tenure.v1.report.part"
	ReportFileSubject     = "tenure.v1.report.file"
	ReportOriginalSubject = "tenure.v1.report.original"
	ReportCheckSubject    = "tenure.v1.report.check"
	PollSubject           = "tenure.v1.poll"
	RatesSubject          = "tenure.v1.rates"
	ForgetSubject         = "tenure.v1.forget"
	RevocationSubject     = "tenure.v1.revocation"
	// CatalogPrefix and PerformanceTestPrefix are followed by the app id.
	CatalogPrefix         = "tenure.v1.catalog."
	PerformanceTestPrefix = "tenure.v1.performance-test."
	// CheckpointPrefix is followed by the app id, the environment and the job.
	CheckpointPrefix = "tenure.v1.checkpoint."
	// DeliveryPrefix is followed by the schedule and the channel.
	DeliveryPrefix = "tenure.v1.delivery."
	// These are followed by the app id and the environment.
	CodesPrefix    = "tenure.v1.codes."
	ReviewPrefix   = "tenure.v1.review."
	SnapshotPrefix = "tenure.v1.snapshot."
)

type (
	// Millis is UNIX time in milliseconds; zero means absent.
	Millis = apple.Millis
	// Environment is "Production" or "Sandbox".
	Environment = apple.Environment
	// Hash is the first 128 bits of an identifier's HMAC-SHA-256, in hex.
	Hash = string
	// Sealed is encrypted with AES-256-GCM: a version byte, the nonce, the ciphertext.
	Sealed = []byte
	// Date is a day, written 2026-01-31.
	Date = string
)

// Scope is the app and environment that an event belongs to.
type Scope struct {
	AppID       int64       `json:"app_id"`
	Environment Environment `json:"environment"`
}

// SnapshotSubject is where the scope's snapshots are published.
func (s Scope) SnapshotSubject() string { return SnapshotPrefix + s.tokens() }

// ReviewSubject is where the scope's reviews are published.
func (s Scope) ReviewSubject() string { return ReviewPrefix + s.tokens() }

// CheckpointSubject is where one of the scope's repair jobs records its progress.
func (s Scope) CheckpointSubject(job string) string { return CheckpointPrefix + s.tokens() + "." + job }

func (s Scope) tokens() string { return strconv.FormatInt(s.AppID, 10) + "." + s.Environment.Lower() }
