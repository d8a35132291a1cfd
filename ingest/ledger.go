package ingest

import (
	"context"
	"slices"

	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// A ledger is what the stream knows of each report: the copies stored, and Apple's last answer.
type ledger struct {
	files  map[event.ReportKey][]event.ReportFile // keyed without the vendor; oldest first
	checks map[event.ReportKey]event.ReportCheck
}

func readLedger(ctx context.Context, s *stream.Stream) (*ledger, error) {
	l := &ledger{files: map[event.ReportKey][]event.ReportFile{}, checks: map[event.ReportKey]event.ReportCheck{}}
	_, err := stream.Replay(ctx, s, event.ReportFileSubject, func(file event.ReportFile) error {
		key := anyVendor(file.ReportKey)
		l.files[key] = append(l.files[key], file)
		return nil
	})
	if err != nil {
		return nil, err
	}
	_, err = stream.Replay(ctx, s, event.ReportCheckSubject, func(check event.ReportCheck) error {
		l.checks[check.ReportKey] = check
		return nil
	})
	return l, err
}

// file returns the copy of a report that counts.
func (l *ledger) file(key event.ReportKey) (event.ReportFile, bool) {
	for _, file := range slices.Backward(l.files[anyVendor(key)]) {
		if sameReport(file.ReportKey, key) {
			return file, true
		}
	}
	return event.ReportFile{}, false
}

func anyVendor(key event.ReportKey) event.ReportKey {
	key.Vendor = ""
	return key
}

func sameReport(a, b event.ReportKey) bool {
	return anyVendor(a) == anyVendor(b) && (a.Vendor == b.Vendor || a.Vendor == "" || b.Vendor == "")
}

// replaces reports whether two files are the same report with different rows.
func replaces(a, b event.ReportFile) bool {
	return sameReport(a.ReportKey, b.ReportKey) && a.FileID != b.FileID
}
