// Package connect is a client of the App Store Connect API.
package connect

import (
	"bytes"
	"cmp"
	"context"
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
	downloadTimeout   = 10 * time.Minute
)

// Errors that no other request would escape either.
var (
	ErrAccess      = errors.New("App Store Connect refused the key")
	ErrRateLimited = errors.New("the key has used up Apple's hourly rate limit; run the command again later to go on")
)

// ErrBadDownload has the request sent again, if whoever reads a body wraps it in an error.
var ErrBadDownload = errors.New("the request failed")

// A Client is safe for concurrent use.
type Client struct {
	baseURL string
	key     *apple.SigningKey
	http    *http.Client
}

// New makes a client for a team key.
func New(baseURL string, key *apple.SigningKey) *Client {
	return &Client{baseURL: baseURL, key: key, http: apple.NewHTTPClient(downloadTimeout)}
}

type request struct {
	method, path string
	accept       string // JSON if empty
	body         []byte
}

// isFault tells an error after which the request may or may not have been carried out.
func isFault(err error) bool {
	answer, answered := errors.AsType[*APIError](err)
	return errors.Is(err, ErrBadDownload) || answered && answer.Status >= http.StatusInternalServerError
}

// send hands a successful answer's body to read. It tries again after a 429, a first 401, and a fault unless the
// request is a POST, which Apple has no way to make safe to repeat.
func (c *Client) send(ctx context.Context, r request, read func(io.Reader) error) error {
	pace := backoff.NewExponentialBackOff()
	pace.InitialInterval, pace.Multiplier = 500*time.Millisecond, 2.2
	for attempt := 1; ; attempt++ {
		wait, err := c.try(ctx, r, read)
		allowed := 1
		switch answer, answered := errors.AsType[*APIError](err); {
		case isFault(err) && r.method != http.MethodPost:
			allowed = attempts
		case answered && answer.Status == http.StatusTooManyRequests:
			allowed, err = rateLimitAttempts, ErrRateLimited
		case answered && answer.Status == http.StatusUnauthorized:
			allowed, err = 2, fmt.Errorf("%w %s (401); check its issuer_id, key_id and private_key_file under connect, that it is a team API key and not revoked, and this machine's clock",
				ErrAccess, c.key.KeyID)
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
func (c *Client) try(ctx context.Context, r request, read func(io.Reader) error) (time.Duration, error) {
	token, err := c.key.Token("")
	if err != nil {
		return 0, err
	}
	sent, err := http.NewRequestWithContext(ctx, r.method, c.baseURL+r.path, bytes.NewReader(r.body))
	if err != nil {
		return 0, err
	}
	sent.Header.Set("Authorization", "Bearer "+token)
	sent.Header.Set("Accept", cmp.Or(r.accept, "application/json"))
	if r.body != nil {
		sent.Header.Set("Content-Type", "application/json")
	}
	response, err := c.http.Do(sent)
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrBadDownload, apple.WithoutURL(err))
	}
	defer response.Body.Close()
	if response.StatusCode/100 == 2 {
		return 0, read(response.Body)
	}
	seconds, _ := strconv.ParseInt(response.Header.Get("Retry-After"), 10, 32) // often absent
	return time.Duration(seconds) * time.Second, readError(response)
}
