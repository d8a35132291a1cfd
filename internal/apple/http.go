package apple

import (
	"errors"
	"net/http"
	"net/url"
	"time"
)

// NewHTTPClient makes a client that follows no redirect, so that a token goes only to the configured host.
func NewHTTPClient(timeout time.Duration) *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout = min(timeout, time.Minute)
	transport.MaxIdleConnsPerHost = 16
	transport.DisableCompression = true // a report is a gzip file, and is kept as one
	return &http.Client{
		Transport:     transport,
		Timeout:       timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// WithoutURL drops the URL from a client's error, as it may hold a transaction id or a password.
func WithoutURL(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}
