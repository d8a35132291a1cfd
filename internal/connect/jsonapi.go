package connect

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

const (
	maxDocumentBytes = 32 << 20
	maxPages         = 2000
)

// A Resource is one object of the API.
type Resource[A any] struct {
	ID            string        `json:"id"`
	Attributes    A             `json:"attributes"`
	Relationships Relationships `json:"relationships"`
}

// Relationships are those that Tenure follows. Each has data only if it was included.
type Relationships struct {
	Territory  *ToOne `json:"territory,omitempty"`
	PricePoint *ToOne `json:"subscriptionPricePoint,omitempty"`
}

// An Identifier names a resource.
type Identifier struct {
	Type string `json:"type"`
	ID   string `json:"id"`
}

// ToOne is a relationship to one resource.
type ToOne struct {
	Data Identifier `json:"data"`
}

// ID is empty for a relationship that is absent.
func (r *ToOne) ID() string {
	if r == nil {
		return ""
	}
	return r.Data.ID
}

// included holds the attributes of the two kinds of resource that Tenure asks to have included.
type included struct {
	Identifier
	Attributes struct {
		Currency string `json:"currency"`
		priceAttributes
	} `json:"attributes"`
}

type document[D any] struct {
	Data     D          `json:"data"`
	Included []included `json:"included"`
	Links    struct {
		Next string `json:"next"`
	} `json:"links"`
}

func exchange[D any](ctx context.Context, c *Client, r request) (doc document[D], err error) {
	err = c.send(ctx, r, func(body io.Reader) error {
		doc = document[D]{}
		if err := json.NewDecoder(io.LimitReader(body, maxDocumentBytes)).Decode(&doc); err != nil {
			return fmt.Errorf("%w: the answer is not Apple's JSON", ErrBadDownload)
		}
		return nil
	})
	return doc, explainRole(err)
}

func explainRole(err error) error {
	if HasStatus(err, http.StatusForbidden) {
		return fmt.Errorf("%w (%w); the catalog and offers need the Admin, App Manager or Marketing role, so set connect.offers_key to such a key", ErrAccess, err)
	}
	return err
}

func one[A any](ctx context.Context, c *Client, path string) (Resource[A], error) {
	doc, err := exchange[Resource[A]](ctx, c, request{method: http.MethodGet, path: path})
	return doc.Data, err
}

func list[A any](ctx context.Context, c *Client, path string) ([]Resource[A], error) {
	all, _, err := listIncluding[A](ctx, c, path)
	return all, err
}

// listIncluding reads every page. It follows a link only on the configured host, since the token goes with it.
func listIncluding[A any](ctx context.Context, c *Client, path string) (all []Resource[A], beside []included, err error) {
	for range maxPages {
		page, err := exchange[[]Resource[A]](ctx, c, request{method: http.MethodGet, path: path})
		if all, beside = append(all, page.Data...), append(beside, page.Included...); err != nil || page.Links.Next == "" {
			return all, beside, err
		}
		next, ours := strings.CutPrefix(page.Links.Next, c.baseURL+"/")
		if !ours || "/"+next == path {
			break
		}
		path = "/" + next
	}
	return nil, nil, errors.New("the link to the next page leads away from apple.connect_url, or in a circle, and was not followed")
}

// at makes the path of a resource, or of what lies under it.
func at(kind, id, rest string) string { return "/v1/" + kind + "/" + url.PathEscape(id) + rest }
