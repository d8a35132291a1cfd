package fakeapple

import (
	"cmp"
	"compress/gzip"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
)

// What Apple answers in place of a report.
const (
	NoSales       = "There were no sales for the date specified."
	NotYet        = "Report is not available yet. Daily reports for the Americas are available by 5 am Pacific Time."
	InvalidVendor = "Invalid vendor number specified. Try again."

	unauthorized = "Provide a properly configured and signed bearer token."
	forbidden    = "The API key in use does not allow this request"
)

type reportDesk struct {
	files  map[string]string // by type and date
	latest map[string]string // version by type
}

// SetReport serves text as one day's report, in place of the one made from the subscriptions.
func (a *Apple) SetReport(reportType string, day time.Time, text string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.reports.files == nil {
		a.reports.files = map[string]string{}
	}
	a.reports.files[reportType+day.Format(time.DateOnly)] = text
}

// MoveVersion makes one version the only one accepted for a report.
func (a *Apple) MoveVersion(reportType, version string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.reports.latest == nil {
		a.reports.latest = map[string]string{}
	}
	a.reports.latest[reportType] = version
}

// Report returns one day's report as text, or "" if it has no rows.
func (a *Apple) Report(reportType string, day time.Time) string {
	a.mu.Lock()
	defer a.mu.Unlock()
	if text, set := a.reports.files[reportType+day.Format(time.DateOnly)]; set {
		return text
	}
	return buildReport(reportType, day, a.subscriptions)
}

// ConnectError answers in the form of the App Store Connect API.
func ConnectError(w http.ResponseWriter, status int, detail string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	fmt.Fprintf(w, `{"errors":[{"status":"%d","code":%q,"title":%q,"detail":%q}]}`,
		status, strings.ToUpper(strings.ReplaceAll(http.StatusText(status), " ", "_")), http.StatusText(status), detail)
}

func (a *Apple) serveReport(w http.ResponseWriter, r *http.Request) {
	filter := func(name string) string { return r.URL.Query().Get("filter[" + name + "]") }
	reportType, subType, version := filter("reportType"), "SUMMARY", "1_0"
	switch reportType {
	case "SUBSCRIBER":
		subType, version = "DETAILED", "1_3"
	case "SUBSCRIPTION", "SUBSCRIPTION_EVENT":
		version = "1_3"
	}
	a.mu.Lock()
	version = cmp.Or(a.reports.latest[reportType], version)
	a.mu.Unlock()
	day, err := time.Parse(time.DateOnly, filter("reportDate"))
	today := apple.ReportDay(time.Now())

	switch {
	case bearer(r, a.OffersKey, 20*time.Minute) != nil:
		ConnectError(w, http.StatusForbidden, forbidden)
	case bearer(r, a.ConnectKey, 20*time.Minute) == nil:
		ConnectError(w, http.StatusUnauthorized, unauthorized)
	case !strings.Contains(r.Header.Get("Accept"), "application/a-gzip"):
		ConnectError(w, http.StatusNotAcceptable, "The provided Accept header is not supported for this request.")
	case reportHeaders[reportType] == "" || filter("reportSubType") != subType || filter("frequency") != "DAILY" || err != nil:
		ConnectError(w, http.StatusBadRequest, "Invalid combination of report type, sub type, frequency and date.")
	case filter("vendorNumber") != Vendor:
		ConnectError(w, http.StatusBadRequest, InvalidVendor)
	case filter("version") != version:
		ConnectError(w, http.StatusBadRequest, "The version parameter you have specified is invalid. The latest version for this report is "+version+".")
	case !day.Before(today):
		ConnectError(w, http.StatusNotFound, NotYet)
	case day.Before(today.AddDate(0, 0, -365)):
		ConnectError(w, http.StatusGone, "Report is no longer available. Daily reports are available for 365 days.")
	default:
		text := a.Report(reportType, day)
		if text == "" {
			ConnectError(w, http.StatusNotFound, NoSales)
			return
		}
		w.Header().Set("Content-Type", "application/a-gzip")
		zipped := must(gzip.NewWriterLevel(w, gzip.BestSpeed))
		fmt.Fprint(zipped, text)
		zipped.Close()
	}
}
