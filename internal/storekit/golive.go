package storekit

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
)

type realtimeURL struct {
	URL string `json:"realtimeURL"`
}

// RealtimeURL returns the URL that Apple calls, or "" if none is set.
func (c *Client) RealtimeURL(ctx context.Context) (string, error) {
	answer, err := read[realtimeURL](ctx, c, "/realtime/url")
	if HasCode(err, 4040021) {
		return "", nil
	}
	return answer.URL, err
}

// SetRealtimeURL stops realtime calls if address is empty.
func (c *Client) SetRealtimeURL(ctx context.Context, address string) error {
	if address == "" {
		return c.change(ctx, call{method: http.MethodDelete, path: "/realtime/url"}, 4040021)
	}
	err := c.change(ctx, call{method: http.MethodPut, path: "/realtime/url", body: encode(realtimeURL{address})})
	if HasCode(err, 4030026) {
		return fmt.Errorf("%w; set the sandbox URL and pass `tenure retention performance-test` first", err)
	}
	return err
}

// A PerformanceTest is the state of one run. Times are milliseconds, and rates are percentages.
type PerformanceTest struct {
	ID     string `json:"requestId"`
	Result string `json:"result"` // PENDING, PASS or FAIL
	Config struct {
		Requests  int     `json:"totalRequests"`
		Duration  int64   `json:"totalDuration"`
		TimeLimit int64   `json:"responseTimeThreshold"`
		NeedsRate float64 `json:"successRateThreshold"`
	} `json:"config"`
	SuccessRate float64 `json:"successRate"`
	Pending     int     `json:"numPending"`
	Times       struct {
		P50 float64 `json:"p50"`
		P99 float64 `json:"p99"`
	} `json:"responseTimes"`
	Failures map[string]int `json:"failures"` // by send result
}

// StartPerformanceTest works only in the sandbox.
func (c *Client) StartPerformanceTest(ctx context.Context, originalTransactionID string) (PerformanceTest, error) {
	body := encode(struct {
		ID string `json:"originalTransactionId"`
	}{originalTransactionID})
	test, err := fetch[PerformanceTest](ctx, c, call{method: http.MethodPost, path: messaging + "/performanceTest", body: body, once: true})
	switch {
	case HasCode(err, 4000213):
		err = fmt.Errorf("%w; wait for the run under way, by leaving out the transaction id", err)
	case HasCode(err, 4040021):
		err = fmt.Errorf("%w; run `tenure retention url set --environment sandbox` first", err)
	case HasCode(err, 4000211, 4000048, 4000185, 4000187) || IsUnknownID(err):
		err = fmt.Errorf("%w; set the sandbox URL first, and give the original transaction id of an active sandbox subscription that is not family-shared", err)
	}
	return test, explain(err)
}

// PerformanceTestResult reads a run's state.
func (c *Client) PerformanceTestResult(ctx context.Context, id string) (PerformanceTest, error) {
	test, err := read[PerformanceTest](ctx, c, "/performanceTest/result/"+url.PathEscape(id))
	test.ID = id
	return test, err
}

// RequestTestNotification returns the token to ask for its outcome with.
func (c *Client) RequestTestNotification(ctx context.Context) (string, error) {
	answer, err := fetch[struct {
		Token string `json:"testNotificationToken"`
	}](ctx, c, call{method: http.MethodPost, path: "/inApps/v1/notifications/test"})
	if IsNoNotificationURL(err) {
		err = fmt.Errorf("%w; set it in App Store Connect under App Information, to https://YOUR-HOST/apple/notifications", err)
	}
	return answer.Token, err
}

// TestNotification returns an item without attempts while Apple has not tried yet.
func (c *Client) TestNotification(ctx context.Context, token string) (HistoryItem, error) {
	item, err := fetch[HistoryItem](ctx, c, call{method: http.MethodGet, path: "/inApps/v1/notifications/test/" + url.PathEscape(token)})
	if HasCode(err, 4040008) {
		return HistoryItem{}, nil
	}
	return item, err
}
