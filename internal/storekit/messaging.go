package storekit

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/tenure/tenure/pipeline/event"
)

const messaging = "/inApps/v1/messaging"

// Approved is the one review state in which Apple shows a message or an image. The others are PENDING and REJECTED.
const Approved = "APPROVED"

// ErrNoRetentionAccess is how Apple answers an account that it has not let in.
var ErrNoRetentionAccess = errors.New("this account has no access to the Retention Messaging API (404); request it from Apple at developer.apple.com")

// explain tells a missing grant from a thing that is not found, which comes with a code of its own.
func explain(err error) error {
	if answer, ok := errors.AsType[*APIError](err); ok && answer.Status == http.StatusNotFound && (answer.Code < 4040001 || answer.Code > 4049999) {
		return ErrNoRetentionAccess
	}
	return err
}

// change treats the given codes as success: they say that the thing is as wanted already.
func (c *Client) change(ctx context.Context, request call, already ...int64) error {
	request.path = messaging + request.path
	if _, err := c.send(ctx, request); !HasCode(err, already...) {
		return explain(err)
	}
	return nil
}

func read[A any](ctx context.Context, c *Client, path string) (A, error) {
	answer, err := fetch[A](ctx, c, call{method: http.MethodGet, path: messaging + path})
	return answer, explain(err)
}

// An Item is a message or an image at Apple. Its content cannot be read back.
type Item struct{ ID, State, Size string }

// Messages lists the app's messages.
func (c *Client) Messages(ctx context.Context) (items []Item, err error) {
	answer, err := read[struct {
		All []struct {
			ID    string `json:"messageIdentifier"`
			State string `json:"messageState"`
		} `json:"messageIdentifiers"`
	}](ctx, c, "/message/list")
	for _, m := range answer.All {
		items = append(items, Item{ID: strings.ToLower(m.ID), State: m.State})
	}
	return items, err
}

// Images lists the app's images.
func (c *Client) Images(ctx context.Context) (items []Item, err error) {
	answer, err := read[struct {
		All []struct {
			ID    string `json:"imageIdentifier"`
			State string `json:"imageState"`
			Size  string `json:"imageSize"`
		} `json:"imageIdentifiers"`
	}](ctx, c, "/image/list")
	for _, i := range answer.All {
		items = append(items, Item{ID: strings.ToLower(i.ID), State: i.State, Size: i.Size})
	}
	return items, err
}

// UploadImage takes a conflict for success, as a retry after a timeout brings one. Confirm it in the list.
func (c *Client) UploadImage(ctx context.Context, id, size string, png []byte) error {
	return c.change(ctx, call{method: http.MethodPut, path: "/image/" + url.PathEscape(id) + "?imageSize=" + size, body: png, contentType: "image/png"}, 4090000)
}

// UploadMessage treats a conflict as UploadImage does.
func (c *Client) UploadMessage(ctx context.Context, m event.Message) error {
	type picture struct {
		Text  string `json:"text,omitempty"`
		Image string `json:"imageIdentifier"`
		Alt   string `json:"altText"`
	}
	body := struct {
		Header   string    `json:"header"`
		Body     string    `json:"body"`
		Image    *picture  `json:"image,omitempty"`
		Bullets  []picture `json:"bulletPoints,omitempty"`
		Position string    `json:"headerPosition,omitempty"`
	}{Header: m.Header, Body: m.Body, Position: m.HeaderPosition}
	if m.Image != nil {
		body.Image = &picture{Image: m.Image.ID, Alt: m.Image.AltText}
	}
	for _, b := range m.Bullets {
		body.Bullets = append(body.Bullets, picture{b.Text, b.Image.ID, b.Image.AltText})
	}
	return c.change(ctx, call{method: http.MethodPut, path: "/message/" + url.PathEscape(m.ID), body: encode(body)}, 4090001)
}

// DeleteMessage succeeds if the message is gone already.
func (c *Client) DeleteMessage(ctx context.Context, id string) error {
	return c.change(ctx, call{method: http.MethodDelete, path: "/message/" + url.PathEscape(id)}, 4040015)
}

// DeleteImage succeeds if the image is gone already.
func (c *Client) DeleteImage(ctx context.Context, id string) error {
	err := c.change(ctx, call{method: http.MethodDelete, path: "/image/" + url.PathEscape(id)}, 4040014)
	if HasCode(err, 4030019) {
		return fmt.Errorf("%w; delete the messages that use it first", err)
	}
	return err
}

type defaultMessage struct {
	ID string `json:"messageIdentifier"`
}

func defaultPath(productID, locale string) string {
	return "/default/" + url.PathEscape(productID) + "/" + url.PathEscape(locale)
}

// Default returns the id of a product's default message in a locale, or "" if it has none.
func (c *Client) Default(ctx context.Context, productID, locale string) (string, error) {
	answer, err := read[defaultMessage](ctx, c, defaultPath(productID, locale))
	if HasCode(err, 4040020) {
		return "", nil
	}
	return strings.ToLower(answer.ID), err
}

// SetDefault removes the default if messageID is empty.
func (c *Client) SetDefault(ctx context.Context, productID, locale, messageID string) error {
	if messageID == "" {
		return c.change(ctx, call{method: http.MethodDelete, path: defaultPath(productID, locale)}, 4040020)
	}
	return c.change(ctx, call{method: http.MethodPut, path: defaultPath(productID, locale), body: encode(defaultMessage{messageID})})
}

// IsUnknownProduct reports whether Apple refused a default's product id.
func IsUnknownProduct(err error) bool { return HasCode(err, 4000023) }

// IsRefusal reports whether Apple turned down this one request, so that others may still succeed.
func IsRefusal(err error) bool {
	answer, ok := errors.AsType[*APIError](err)
	return ok && answer.Status < http.StatusTooManyRequests
}
