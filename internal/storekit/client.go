// Package storekit is a client of Apple's App Store Server API and Retention Messaging API, which share hosts, tokens
// and errors. Its errors never quote a URL, since paths hold transaction ids.
package storekit

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"
	"golang.org/x/time/rate"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
)

const (
	attempts          = 3
	rateLimitAttempts = 6
	longestWait       = 5 * time.Minute
	requestTimeout    = time.Minute
	maxAnswerBytes    = 16 << 20
)

// ErrAccess is a 401 that a second token did not cure.
var ErrAccess = errors.New("Apple refused the purchase_key (401)") //nolint:staticcheck // a name

var sharedHTTP = apple.NewHTTPClient(requestTimeout)

// A Client speaks for one app in one environment. It is safe for concurrent use.
type Client struct {
	App         apple.App
	Environment apple.Environment
	// Waiting, if set, is told when a rate limit holds the client up.
	Waiting func(until time.Time)

	baseURL string
	key     *apple.SigningKey
	paces   sync.Map // *rate.Limiter by endpoint name
}

// New fails if the app has no In-App Purchase key.
func New(cfg *config.Config, app config.App, env apple.Environment) (*Client, error) {
	if app.PurchaseKey == nil {
		return nil, fmt.Errorf("%s has no purchase_key in %s; make an In-App Purchase key in App Store Connect under Users and Access, Integrations", app.BundleID, cfg.File)
	}
	c := &Client{App: app.Identity(), Environment: env, baseURL: cfg.Apple.StoreKitURL, key: app.PurchaseKey.Signer}
	if env == apple.Sandbox {
		c.baseURL = cfg.Apple.StoreKitSandboxURL
	}
	return c, nil
}

// An APIError is an answer other than success. Code is 0 if it had no JSON body.
type APIError struct {
	Status  int
	Code    int64  `json:"errorCode"`
	Message string `json:"errorMessage"`

	retryAt time.Time
}

func (e *APIError) Error() string {
	return fmt.Sprintf("Apple answered %d: %.300s", cmp.Or(e.Code, int64(e.Status)), cmp.Or(e.Message, http.StatusText(e.Status)))
}

// HasCode reports whether err is an APIError with one of the codes.
func HasCode(err error, codes ...int64) bool {
	answer, ok := errors.AsType[*APIError](err)
	return ok && slices.Contains(codes, answer.Code)
}

// A call is one request to an endpoint.
type call struct {
	method, path string
	// paced names an endpoint that is called in bulk. Apple allows each 50 a second, and a tenth of that in the sandbox.
	paced       string
	body        []byte
	contentType string // JSON if empty
	once        bool   // repeating it after a fault could do the thing twice
}

func encode[B any](body B) []byte {
	encoded, _ := json.Marshal(body) // this package's own plain types
	return encoded
}

func fetch[A any](ctx context.Context, c *Client, request call) (answer A, err error) {
	body, err := c.send(ctx, request)
	if err == nil && json.Unmarshal(body, &answer) != nil {
		err = errors.New("the answer is not Apple's JSON; check apple.storekit_url and any proxy on the way")
	}
	return answer, err
}

// send tries again after a network fault, a 5xx, a "not found for now", a 429 and a first 401.
func (c *Client) send(ctx context.Context, request call) ([]byte, error) {
	pace := backoff.NewExponentialBackOff()
	for attempt := 1; ; attempt++ {
		body, err := c.try(ctx, request)
		if err == nil || ctx.Err() != nil {
			return body, cmp.Or(ctx.Err(), err)
		}
		allowed, wait := 1, pace.NextBackOff()
		switch answer, answered := errors.AsType[*APIError](err); {
		case !answered || answer.Status >= http.StatusInternalServerError || HasCode(err, 4040002, 4040004, 4040006):
			if !request.once {
				allowed = attempts
			}
		case answer.Status == http.StatusUnauthorized:
			allowed, err = 2, fmt.Errorf("%w; it must be an In-App Purchase key, with its own issuer_id and key_id, and this machine's clock must be right. "+
				"Production also answers so until the app's first release", ErrAccess)
		case answer.Status == http.StatusTooManyRequests:
			allowed, wait = rateLimitAttempts, max(wait, time.Until(answer.retryAt))
			err = fmt.Errorf("%w; run the command again after %s to go on", err, time.Now().Add(wait).UTC().Format(time.RFC3339))
			if c.Waiting != nil && wait <= longestWait {
				c.Waiting(time.Now().Add(wait))
			}
		}
		if attempt >= allowed || wait > longestWait {
			return nil, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(wait):
		}
	}
}

// pace leaves a fifth of the limit to the team's other servers.
func (c *Client) pace(ctx context.Context, endpoint string) error {
	if endpoint == "" {
		return nil
	}
	limit, burst := rate.Limit(40), 10
	if c.Environment == apple.Sandbox {
		limit, burst = 4, 1
	}
	limiter, _ := c.paces.LoadOrStore(endpoint, rate.NewLimiter(limit, burst))
	return limiter.(*rate.Limiter).Wait(ctx)
}

func (c *Client) try(ctx context.Context, r call) ([]byte, error) {
	if err := c.pace(ctx, r.paced); err != nil {
		return nil, err
	}
	token, err := c.key.Token(c.App.BundleID)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, r.method, c.baseURL+r.path, bytes.NewReader(r.body))
	if err != nil {
		return nil, apple.WithoutURL(err)
	}
	request.Header.Set("Authorization", "Bearer "+token)
	if r.body != nil {
		request.Header.Set("Content-Type", cmp.Or(r.contentType, "application/json"))
	}
	response, err := sharedHTTP.Do(request)
	if err != nil {
		return nil, fmt.Errorf("could not reach Apple: %w", apple.WithoutURL(err))
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
	if err != nil {
		return nil, fmt.Errorf("the answer from Apple broke off: %w", err)
	}
	if response.StatusCode/100 == 2 {
		return body, nil
	}
	answer := &APIError{}
	_ = json.Unmarshal(body, answer) // a 401 has no JSON
	answer.Status = response.StatusCode
	// Here Retry-After is a moment in UNIX milliseconds, not a number of seconds.
	if at, err := strconv.ParseInt(response.Header.Get("Retry-After"), 10, 64); err == nil {
		answer.retryAt = time.UnixMilli(at)
	}
	return nil, answer
}
