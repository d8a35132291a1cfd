package runtime

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/storekit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

const (
	routePrefix  = "/apple/retention/"
	maxURLLength = 256
)

// RealtimeURL completes a server's address with this app's and environment's route. It refuses a URL that Apple would,
// and one of Tenure's routes for another app or environment, whose every call would be turned away.
func (p *Plane) RealtimeURL(address string) (string, error) {
	route := fmt.Sprintf("%s%d/%s", routePrefix, p.App.ID, p.Environment.Lower())
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "https" || u.Host == "" {
		return "", fmt.Errorf("%q is not an https URL; give one such as https://tenure.example.com", address)
	}
	if strings.Trim(u.Path, "/") == "" {
		u.Path = route
	}
	if path := strings.ToLower(u.Path); strings.Contains(path, routePrefix) && !strings.HasSuffix(path, route) {
		return "", fmt.Errorf("%s is the route of another app or environment; for %s it must end in %s", address, p.Environment.Lower(), route)
	}
	if len(u.String()) > maxURLLength {
		return "", fmt.Errorf("the URL has %d characters; shorten it to Apple's limit of %d", len(u.String()), maxURLLength)
	}
	return u.String(), nil
}

// LastPerformanceTest returns the zero value if none was started from here.
func (p *Plane) LastPerformanceTest(ctx context.Context) (test event.PerformanceTest, err error) {
	err = stream.ReadLast(ctx, p.Stream, event.PerformanceTestSubject(p.App.ID), &test)
	return test, err
}

// PerformanceTest starts Apple's test of the sandbox URL, or without an id picks up the last one, and waits for its end.
func (p *Plane) PerformanceTest(ctx context.Context, originalTransactionID string, progress func(done, total int)) (test storekit.PerformanceTest, err error) {
	client, err := storekit.New(p.Config, p.App, apple.Sandbox)
	if err != nil {
		return test, err
	}
	record := func() error {
		return stream.Publish(ctx, p.Stream, event.PerformanceTestSubject(p.App.ID), event.PerformanceTest{ID: test.ID, Result: test.Result, At: apple.At(time.Now())})
	}
	last, err := p.LastPerformanceTest(ctx)
	if test.ID = last.ID; err == nil && originalTransactionID != "" {
		if test, err = client.StartPerformanceTest(ctx, originalTransactionID); err == nil {
			test.Result = "PENDING"
			err = record()
		}
	}
	if err != nil {
		return test, err
	}
	if test.ID == "" {
		return test, errors.New("no test has been started; give the original transaction id of an active sandbox subscription")
	}
	err = apple.Await(ctx, time.Duration(test.Config.Duration)*time.Millisecond+30*time.Minute, func() (bool, error) {
		if test, err = client.PerformanceTestResult(ctx, test.ID); err == nil {
			progress(max(0, test.Config.Requests-test.Pending), test.Config.Requests)
		}
		return test.Result == "PASS" || test.Result == "FAIL", err
	})
	if err != nil {
		return test, fmt.Errorf("%w; run the command without the id to go on waiting", err)
	}
	return test, record()
}
