package fakeapple

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
)

const pageSize = 20

// A storeKitCall is an authorised request to the App Store Server API. Its handler runs with Apple's lock held.
type storeKitCall struct {
	*http.Request
	w   http.ResponseWriter
	env apple.Environment
}

func (c storeKitCall) fail(code int, message string) { StoreKitError(c.w, code, message) }

func (c storeKitCall) answer(body any) {
	c.w.Header().Set("Content-Type", "application/json")
	_, _ = c.w.Write(must(json.Marshal(body))) // the client may have gone
}

// StoreKitError answers in the form of the App Store Server API. The code's first three digits are the status.
func StoreKitError(w http.ResponseWriter, code int, message string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code / 10000)
	fmt.Fprintf(w, `{"errorCode":%d,"errorMessage":%q}`, code, message)
}

// RateLimited answers 429, with Retry-After as that API writes it.
func RateLimited(w http.ResponseWriter, until time.Time) {
	w.Header().Set("Retry-After", fmt.Sprint(until.UnixMilli()))
	StoreKitError(w, 4290000, "Rate limit exceeded.")
}

// storeKitRoute serves an endpoint in both environments. Its limit, a tenth in the sandbox, is counted over an hour.
func (a *Apple) storeKitRoute(mux *http.ServeMux, pattern string, perSecond int, handle func(storeKitCall)) {
	method, path, _ := strings.Cut(pattern, " ")
	for env, limit := range map[apple.Environment]int{apple.Production: perSecond * 3600, apple.Sandbox: perSecond * 360} {
		used, resetAt := 0, time.Time{}
		mux.HandleFunc(method+" /"+env.Lower()+path, func(w http.ResponseWriter, r *http.Request) {
			if c := bearer(r, a.PurchaseKey, time.Hour); c == nil || c.BundleID != App.BundleID {
				http.Error(w, "Unauthenticated", http.StatusUnauthorized)
				return
			}
			a.mu.Lock()
			defer a.mu.Unlock()
			if time.Now().After(resetAt) {
				used, resetAt = 0, time.Now().Add(time.Hour)
			}
			if used++; used > limit {
				RateLimited(w, resetAt)
				return
			}
			handle(storeKitCall{r, w, env})
		})
	}
}

func (a *Apple) serveHistories(mux *http.ServeMux) {
	a.storeKitRoute(mux, "POST /inApps/v1/notifications/history", 50, a.notificationHistory)
	a.storeKitRoute(mux, "GET /inApps/v2/history/{id}", 50, a.transactionHistory)
	a.storeKitRoute(mux, "GET /inApps/v1/subscriptions/{id}", 50, a.statuses)
}

// customer finds a subscription by any of its transaction ids, or answers that there is none.
func (a *Apple) customer(c storeKitCall, id string) *Subscription {
	for _, s := range a.subscriptions {
		if s.Environment == c.env && slices.ContainsFunc(s.periods, func(p *period) bool { return p.TransactionID == id }) {
			return s
		}
	}
	c.fail(4040010, "Transaction id not found.")
	return nil
}

// page cuts a list at a token, which is tied to the question so that a changed question is refused.
func page[T any](all []T, token, question string) (items []T, next string, more, ok bool) {
	tie := fmt.Sprintf("%x+", sha256.Sum256([]byte(question)))[56:]
	start := 0
	if token != "" {
		digits, tied := strings.CutPrefix(token, tie)
		if start, _ = strconv.Atoi(digits); !tied || start > len(all) {
			return nil, "", false, false
		}
	}
	end := min(start+pageSize, len(all))
	return all[start:end], tie + strconv.Itoa(end), end < len(all), true
}

func (a *Apple) notificationHistory(c storeKitCall) {
	var query struct {
		Start         apple.Millis `json:"startDate"`
		End           apple.Millis `json:"endDate"`
		TransactionID string       `json:"transactionId"`
	}
	days, subscriptions := map[apple.Environment]int{apple.Production: 180, apple.Sandbox: 30}[c.env], a.subscriptions
	switch err := json.NewDecoder(c.Body).Decode(&query); {
	case err != nil || c.Header.Get("Content-Type") != "application/json":
		c.fail(4000000, "Bad request.")
		return
	case query.Start.Time().Before(time.Now().AddDate(0, 0, -days)):
		c.fail(4000012, "Invalid request. The start date is earlier than the allowed start date.")
		return
	case query.Start >= query.End:
		c.fail(4000013, "Invalid request. The end date precedes the start date or the dates are the same.")
		return
	case query.TransactionID != "":
		if subscriptions = []*Subscription{a.customer(c, query.TransactionID)}; subscriptions[0] == nil {
			return
		}
	}
	var all []*Notification
	for _, s := range subscriptions {
		for i := range s.Notifications {
			if n := &s.Notifications[i]; n.Environment == c.env && apple.At(n.SignedAt) >= query.Start && apple.At(n.SignedAt) < query.End {
				all = append(all, n)
			}
		}
	}
	slices.SortStableFunc(all, func(x, y *Notification) int { return x.SignedAt.Compare(y.SignedAt) })
	some, next, more, ok := page(all, c.URL.Query().Get("paginationToken"), fmt.Sprint(query))
	if !ok {
		c.fail(4000014, "Invalid request. The pagination token is invalid.")
		return
	}
	items := make([]json.RawMessage, len(some))
	for i, n := range some {
		result := "NO_RESPONSE"
		if _, delivered := a.delivered.Load(n.UUID); delivered {
			result = "SUCCESS"
		}
		items[i] = fmt.Appendf(nil, `{"signedPayload":%q,"sendAttempts":[{"attemptDate":%d,"sendAttemptResult":%q}]}`, a.Token(*n), n.SignedAt.UnixMilli(), result)
	}
	c.answer(struct {
		Items   []json.RawMessage `json:"notificationHistory"`
		HasMore bool              `json:"hasMore"`
		Next    string            `json:"paginationToken"`
	}{items, more, next})
}

func (a *Apple) transactionHistory(c storeKitCall) {
	s := a.customer(c, c.PathValue("id"))
	if s == nil {
		return
	}
	some, revision, more, ok := page(s.periods, c.URL.Query().Get("revision"), s.ID+cmp.Or(c.URL.Query().Get("sort"), "ASCENDING"))
	if !ok {
		c.fail(4000005, "Invalid request revision.")
		return
	}
	signed := make([]string, len(some))
	for i, p := range some {
		signed[i] = a.signSubscription(Notification{SignedAt: time.Now(), Transaction: &p.Transaction}).SignedTransactionInfo
	}
	c.answer(struct {
		Signed   []string `json:"signedTransactions"`
		HasMore  bool     `json:"hasMore"`
		Revision string   `json:"revision"`
	}{signed, more, revision})
}

func (a *Apple) statuses(c storeKitCall) {
	if s := a.customer(c, c.PathValue("id")); s != nil {
		last := a.signSubscription(Notification{SignedAt: time.Now(), Status: s.status, Transaction: &s.current().Transaction, Renewal: &s.renewal})
		c.answer(json.RawMessage(fmt.Sprintf(`{"environment":%q,"bundleId":%q,"data":[{"subscriptionGroupIdentifier":%q,"lastTransactions":[%s]}]}`,
			c.env, App.BundleID, groupID, must(json.Marshal(last)))))
	}
}
