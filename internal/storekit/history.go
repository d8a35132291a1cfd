package storekit

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/apple"
)

// A customer's history is far shorter than this; the bound stops an answer that always says "more".
const maxHistoryPages = 500

var errEndless = errors.New("the history has more pages, says Apple, but no way to the next")

// HistoryStart is the earliest time that notification history can be asked for, with a margin for a long walk.
func (c *Client) HistoryStart() time.Time {
	days := 180
	if c.Environment == apple.Sandbox {
		days = 30
	}
	return time.Now().AddDate(0, 0, -days).Add(3 * time.Hour)
}

// A HistoryQuery must stay the same from page to page.
type HistoryQuery struct {
	Start         apple.Millis `json:"startDate"`
	End           apple.Millis `json:"endDate"`
	TransactionID string       `json:"transactionId,omitempty"`
}

// A HistoryPage holds up to 20 notifications.
type HistoryPage struct {
	Items   []HistoryItem `json:"notificationHistory"`
	HasMore bool          `json:"hasMore"`
	Next    string        `json:"paginationToken"`
}

// A HistoryItem is a notification that Apple tried to send.
type HistoryItem struct {
	SignedPayload string        `json:"signedPayload"`
	Attempts      []SendAttempt `json:"sendAttempts"`
}

// A SendAttempt is one try at delivery.
type SendAttempt struct {
	Result string `json:"sendAttemptResult"`
}

// Delivered reports whether some server answered it with success.
func (i HistoryItem) Delivered() bool { return slices.Contains(i.Attempts, SendAttempt{"SUCCESS"}) }

// NotificationHistory returns the page that token leads to, or the first for "". The last page's Next is empty.
func (c *Client) NotificationHistory(ctx context.Context, query HistoryQuery, token string) (HistoryPage, error) {
	path := "/inApps/v1/notifications/history"
	if token != "" {
		path += "?paginationToken=" + url.QueryEscape(token)
	}
	page, err := fetch[HistoryPage](ctx, c, call{method: http.MethodPost, path: path, paced: "notifications", body: encode(query)})
	if !page.HasMore {
		page.Next = ""
	} else if page.Next == "" || page.Next == token {
		err = errEndless
	}
	return page, err
}

// IsStaleToken reports whether a walk through notification history must start again.
func IsStaleToken(err error) bool { return HasCode(err, 4000014, 4000017) }

// IsNoNotificationURL reports whether the app has no notification URL in this environment, and so no history.
func IsNoNotificationURL(err error) bool { return HasCode(err, 4040007) }

// IsUnknownID reports whether Apple has, for good, no such transaction in this app and environment.
func IsUnknownID(err error) bool { return HasCode(err, 4000006, 4000008, 4040001, 4040005, 4040010) }

// TransactionHistory returns all of the signed transactions of the customer that id belongs to. One may come twice.
func (c *Client) TransactionHistory(ctx context.Context, id string) ([]string, error) {
	type page struct {
		Signed   []string `json:"signedTransactions"`
		HasMore  bool     `json:"hasMore"`
		Revision string   `json:"revision"`
	}
	var signed []string
	query := url.Values{"sort": {"ASCENDING"}}
	for range maxHistoryPages {
		got, err := fetch[page](ctx, c, call{method: http.MethodGet, path: "/inApps/v2/history/" + url.PathEscape(id) + "?" + query.Encode(), paced: "transactions"})
		// The last page has a revision too.
		if signed = append(signed, got.Signed...); err != nil || !got.HasMore {
			return signed, err
		}
		query.Set("revision", got.Revision)
	}
	return nil, errEndless
}

// Statuses returns the present state of every subscription of the customer that id belongs to.
func (c *Client) Statuses(ctx context.Context, id string) ([]apple.SignedSubscription, error) {
	type answer struct {
		Groups []struct {
			Last []apple.SignedSubscription `json:"lastTransactions"`
		} `json:"data"`
	}
	got, err := fetch[answer](ctx, c, call{method: http.MethodGet, path: "/inApps/v1/subscriptions/" + url.PathEscape(id), paced: "statuses"})
	var all []apple.SignedSubscription
	for _, group := range got.Groups {
		all = append(all, group.Last...)
	}
	return all, err
}
