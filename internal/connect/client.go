// Package connect is a client of the App Store Connect API.
package connect

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/tenure/tenure/internal/apple"
)

const (
	attempts          = 3
	rateLimitAttempts = 7 // waits of about a minute in all
	longestWait       = 10 * time.Minute
	requestTimeout    = 10 * time.Minute
	maxErrorBytes     = 1 << 20
)

// Errors that no other request would escape either.
var (
	ErrAccess      = errors.New("App Store Connect refused the key") //nolint:staticcheck // a name
	ErrRateLimited = errors.New("the key has used up Apple's hourly rate limit; run the command again later to go on")
)

// ErrBadDownload has the request sent again, if whoever reads a body wraps it in an error.
var ErrBadDownload = errors.New("the download failed")

// A Client is safe for concurrent use.
type Client struct {
	baseURL string
	key     *apple.SigningKey
	http    *http.Client
}

// An APIError is an answer other than success.
type APIError struct {
	Status int
	Detail string
}

func (e *APIError) Error() string { return fmt.Sprintf("Apple answered %d: %s", e.Status, e.Detail) }

// New makes a client for a team key.
func New(baseURL string, key *apple.SigningKey) *Client {
	return &Client{baseURL: baseURL, key: key, http: apple.NewHTTPClient(requestTimeout)}
}

// get hands a successful answer's body to read. It tries again after a 5xx, a 429, a network fault and a first 401.
func (c *Client) get(ctx context.Context, path, accept string, read func(io.Reader) error) error {
	pace := backoff.NewExponentialBackOff()
	pace.InitialInterval, pace.Multiplier = 500*time.Millisecond, 2.2
	for attempt := 1; ; attempt++ {
		wait, err := c.try(ctx, path, accept, read)
		allowed := 1
		switch answer, answered := errors.AsType[*APIError](err); {
		case errors.Is(err, ErrBadDownload), answered && answer.Status >= http.StatusInternalServerError:
			allowed = attempts
		case answered && answer.Status == http.StatusTooManyRequests:
			allowed, err = rateLimitAttempts, ErrRateLimited
		case answered && answer.Status == http.StatusUnauthorized:
			allowed, err = 2, fmt.Errorf("%w (401); check issuer_id, key_id and private_key_file under connect, that the key is not revoked, and this machine's clock", ErrAccess)
		}
		if attempt >= allowed || wait > longestWait {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(max(wait, pace.NextBackOff())):
		}
	}
}

// try also returns the wait that the answer asks for, if any.
func (c *Client) try(ctx context.Context, path, accept string, read func(io.Reader) error) (time.Duration, error) {
	token, err := c.key.Token("")
	if err != nil {
		return 0, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.baseURL+path, nil)
	if err != nil {
		return 0, err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Accept", accept)
	response, err := c.http.Do(request)
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrBadDownload, apple.WithoutURL(err))
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return 0, read(response.Body)
	}
	var body struct {
		Errors []struct {
			Detail string `json:"detail"`
		} `json:"errors"`
	}
	answer := &APIError{Status: response.StatusCode, Detail: http.StatusText(response.StatusCode)}
	if json.NewDecoder(io.LimitReader(response.Body, maxErrorBytes)).Decode(&body) == nil && len(body.Errors) > 0 {
		answer.Detail = fmt.Sprintf("%.400s", body.Errors[0].Detail)
	}
	seconds, _ := strconv.ParseInt(response.Header.Get("Retry-After"), 10, 32) // often absent
	return time.Duration(seconds) * time.Second, answer
}
