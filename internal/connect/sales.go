package connect

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"
)

// What Apple says in place of a report.
var (
	ErrNoSales       = errors.New("there were no sales")
	ErrNotYet        = errors.New("the report is not available yet")
	ErrExpired       = errors.New("the report is no longer available")
	ErrInvalidVendor = errors.New("the vendor has no such report")
)

// A VersionError means that Apple refused the version and named its latest.
type VersionError struct{ Latest string }

func (e *VersionError) Error() string {
	return "Apple refused the report version and names " + e.Latest + " as its latest"
}

var latestVersion = regexp.MustCompile(`latest version for this report is (\d+_\d+)`)

// A ReportRequest names one daily report.
type ReportRequest struct {
	Vendor, Type, SubType, Version string
	Day                            time.Time
}

// SalesReport hands the gzipped report to read, which may be called again if the download breaks.
func (c *Client) SalesReport(ctx context.Context, r ReportRequest, read func(io.Reader) error) error {
	query := url.Values{
		"filter[vendorNumber]":  {r.Vendor},
		"filter[reportType]":    {r.Type},
		"filter[reportSubType]": {r.SubType},
		"filter[frequency]":     {"DAILY"},
		"filter[reportDate]":    {r.Day.Format(time.DateOnly)},
		"filter[version]":       {r.Version},
	}
	// Apple refuses a request that accepts only JSON.
	err := c.send(ctx, request{method: http.MethodGet, path: "/v1/salesReports?" + query.Encode(), accept: "application/a-gzip"}, func(body io.Reader) error {
		buffered := bufio.NewReader(body)
		if head, _ := buffered.Peek(2); string(head) != "\x1f\x8b" {
			return fmt.Errorf("%w: the answer is not a gzip file", ErrBadDownload)
		}
		return read(buffered)
	})
	if answer, ok := errors.AsType[*APIError](err); ok {
		return classify(answer)
	}
	return err
}

// classify goes by the wording, since one status has several meanings.
func classify(answer *APIError) error {
	detail := strings.ToLower(answer.Detail)
	latest := latestVersion.FindStringSubmatch(detail)
	switch status := answer.Status; {
	case status == http.StatusNotFound && strings.Contains(detail, "not available yet"):
		return ErrNotYet
	case status == http.StatusNotFound && strings.Contains(detail, "no sales"):
		return ErrNoSales
	case status == http.StatusGone:
		return ErrExpired
	case status == http.StatusBadRequest && latest != nil:
		return &VersionError{Latest: latest[1]}
	case status == http.StatusBadRequest && strings.Contains(detail, "invalid vendor number"):
		return ErrInvalidVendor
	case status == http.StatusForbidden:
		return fmt.Errorf("%w (403: %s); reports need a team key with the Admin, Finance or Sales and Reports role", ErrAccess, answer.Detail)
	case status >= http.StatusInternalServerError:
		return fmt.Errorf("%w; this is an outage at Apple, or a wrong vendor number in connect.vendor_number", answer)
	}
	return answer
}
