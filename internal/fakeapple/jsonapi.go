package fakeapple

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Whatever the limit, a page holds this many or a third of the list, so that every longer list takes several.
const connectPage = 3

// A resource is an object of the App Store Connect API.
type resource struct {
	Type          string                  `json:"type"`
	ID            string                  `json:"id"`
	Attributes    any                     `json:"attributes,omitempty"`
	Relationships map[string]relationship `json:"relationships,omitempty"`

	related map[string]resource // sent only if the request includes it
}

type identifier struct {
	Type string `json:"type"`
	ID   string `json:"id"`
}

type relationship struct {
	Data identifier `json:"data"`
}

type links struct {
	Self string `json:"self"`
	Next string `json:"next,omitempty"`
}

type connectDocument struct {
	Data     any        `json:"data"`
	Included []resource `json:"included,omitempty"`
	Links    links      `json:"links"`
}

// A connectCall is an authorised request about the catalog or offers. Its handler runs with Apple's lock held.
type connectCall struct {
	*http.Request
	w    http.ResponseWriter
	base string
}

// connectRoute lets in the offers key, and the reports key until SplitRoles.
func (a *Apple) connectRoute(mux *http.ServeMux, pattern string, handle func(connectCall)) {
	mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		a.mu.Lock()
		defer a.mu.Unlock()
		switch reports := bearer(r, a.ConnectKey, 20*time.Minute) != nil; {
		case reports && a.splitRoles:
			ConnectError(w, http.StatusForbidden, forbidden)
		case !reports && bearer(r, a.OffersKey, 20*time.Minute) == nil:
			ConnectError(w, http.StatusUnauthorized, unauthorized)
		default:
			handle(connectCall{r, w, a.URL})
		}
	})
}

// SplitRoles leaves ConnectKey only the Sales role, so that the catalog and offers need OffersKey.
func (a *Apple) SplitRoles() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.splitRoles = true
}

func (c connectCall) notFound() {
	ConnectError(c.w, http.StatusNotFound, "There is no resource with id '"+c.PathValue("id")+"'")
}

func (c connectCall) write(status int, doc connectDocument) {
	doc.Links.Self = c.base + c.URL.RequestURI()
	c.w.Header().Set("Content-Type", "application/json")
	c.w.WriteHeader(status)
	_, _ = c.w.Write(must(json.Marshal(doc))) // the client may have gone
}

func (c connectCall) one(status int, r resource) {
	c.write(status, connectDocument{Data: c.selected(r)})
}

// selected leaves out the attributes that the request's fields do not name.
func (c connectCall) selected(r resource) resource {
	var attributes map[string]json.RawMessage
	if wanted := c.URL.Query().Get("fields[" + r.Type + "]"); wanted != "" && json.Unmarshal(must(json.Marshal(r.Attributes)), &attributes) == nil {
		maps.DeleteFunc(attributes, func(name string, _ json.RawMessage) bool { return !slices.Contains(strings.Split(wanted, ","), name) })
		r.Attributes = attributes
	}
	return r
}

func (c connectCall) list(all []resource) {
	query := c.URL.Query()
	if wanted := query.Get("filter[territory]"); wanted != "" {
		all = slices.DeleteFunc(slices.Clone(all), func(r resource) bool { return !slices.Contains(strings.Split(wanted, ","), r.related["territory"].ID) })
	}
	start, _ := strconv.Atoi(query.Get("cursor")) // the first page has none
	limit, _ := strconv.Atoi(query.Get("limit"))
	start = min(start, len(all))
	end := min(start+min(cmp.Or(limit, 50), max(connectPage, len(all)/3+1)), len(all))
	doc, some := connectDocument{}, append([]resource{}, all[start:end]...)
	for i, r := range some {
		some[i] = c.selected(r)
		some[i].Relationships = map[string]relationship{}
		for name := range strings.SplitSeq(query.Get("include"), ",") {
			if other, has := r.related[name]; has {
				some[i].Relationships[name] = relationship{identifier{other.Type, other.ID}}
				if !slices.ContainsFunc(doc.Included, func(seen resource) bool { return seen.Type == other.Type && seen.ID == other.ID }) {
					doc.Included = append(doc.Included, other)
				}
			}
		}
	}
	if doc.Data = some; end < len(all) {
		query.Set("cursor", strconv.Itoa(end))
		doc.Links.Next = c.base + c.URL.Path + "?" + query.Encode()
	}
	c.write(http.StatusOK, doc)
}
